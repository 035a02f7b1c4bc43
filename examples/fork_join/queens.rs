//! Counting the solutions of the n-queens puzzle, with `join`.

use handover::pool::join;

/// Each size takes about seven times as long as the last, and this one takes minutes.
pub const MAX_SIZE: u32 = 18;

/// With this few rows left, a piece takes microseconds and is not worth splitting.
const SERIAL_ROWS: u32 = 8;

/// A part-filled board, as bit masks over the squares of its next row.
#[derive(Clone, Copy)]
struct Board {
    free_columns: u32,
    attacked_from_left: u32,
    attacked_from_right: u32,
}

impl Board {
    fn safe_squares(self) -> u32 {
        self.free_columns & !(self.attacked_from_left | self.attacked_from_right)
    }

    fn with_queen_on(self, square: u32) -> Self {
        Self {
            free_columns: self.free_columns & !square,
            attacked_from_left: (self.attacked_from_left | square) >> 1,
            attacked_from_right: (self.attacked_from_right | square) << 1,
        }
    }

    fn solutions(self) -> u64 {
        if self.free_columns == 0 { 1 } else { self.solutions_on(self.safe_squares()) }
    }

    /// The solutions that have the next row's queen on one of `squares`.
    fn solutions_on(self, squares: u32) -> u64 {
        if squares == 0 {
            return 0;
        }
        let square = 1 << squares.trailing_zeros();
        let there = || self.with_queen_on(square).solutions();
        let elsewhere = || self.solutions_on(squares & !square);
        if self.free_columns.count_ones() <= SERIAL_ROWS {
            return there() + elsewhere();
        }
        let (there, elsewhere) = join(there, elsewhere);
        there + elsewhere
    }
}

/// In how many ways `size` queens can stand on a board of that size, with none attacking another.
pub fn count(size: u32) -> u64 {
    Board { free_columns: (1 << size) - 1, attacked_from_left: 0, attacked_from_right: 0 }
        .solutions()
}
