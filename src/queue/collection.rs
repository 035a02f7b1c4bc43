//! The standard traits that the structures implement alike.

/// Implements `IntoIterator` for `$structure<T>` by calling `$pop` until it returns `None`. `$len`,
/// if given, counts the values left.
macro_rules! into_iter_by_popping {
    ($(#[$doc:meta])* $iterator:ident, $structure:ident, $pop:expr $(, $len:expr)?) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub struct $iterator<T>($structure<T>);

        impl<T> Iterator for $iterator<T> {
            type Item = T;

            fn next(&mut self) -> Option<T> {
                $pop(&self.0)
            }

            $(fn size_hint(&self) -> (usize, Option<usize>) {
                ($len(&self.0), Some($len(&self.0)))
            })?
        }

        impl<T> std::iter::FusedIterator for $iterator<T> {}

        impl<T> IntoIterator for $structure<T> {
            type Item = T;
            type IntoIter = $iterator<T>;

            fn into_iter(self) -> Self::IntoIter {
                $iterator(self)
            }
        }

        impl<T> std::panic::UnwindSafe for $structure<T> {}
        impl<T> std::panic::RefUnwindSafe for $structure<T> {}
    };
}
pub(crate) use into_iter_by_popping;

/// Implements `Default`, `Debug`, `Extend` and `FromIterator` by `new`, `is_empty` and `push`.
macro_rules! unbounded_collection {
    ($structure:ident) => {
        impl<T> Default for $structure<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> std::fmt::Debug for $structure<T> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter
                    .debug_struct(stringify!($structure))
                    .field("is_empty", &self.is_empty())
                    .finish_non_exhaustive()
            }
        }

        impl<T> Extend<T> for $structure<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
                values.into_iter().for_each(|value| self.push(value));
            }
        }

        impl<T> FromIterator<T> for $structure<T> {
            fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
                let mut structure = Self::new();
                structure.extend(values);
                structure
            }
        }
    };
}
pub(crate) use unbounded_collection;
