//! Side-by-side races that hold up on a noisy machine.
//!
//! A cell is one workload with several contenders. Each contender is sized to run for about one
//! time slice, then all take turns for a number of rounds, in an order that rotates. A contender's
//! figure is the median of its rounds, and only ratios within one cell are compared.
//!
//! Every race takes the same arguments: words that select the cells whose name contains one of
//! them, `--rounds N`, `--slice MILLISECONDS`, and `--only CONTENDER,CONTENDER`.

#![allow(dead_code, reason = "each race uses a part of this")]

use std::hint::black_box;
use std::process::exit;
use std::time::Duration;

/// Runs about `count` operations, checks their result, and returns how long they took.
pub type Run<'a> = Box<dyn FnMut(u64) -> Duration + 'a>;

/// One entrant in a cell.
pub struct Contender<'a> {
    pub name: &'static str,
    pub run: Run<'a>,
}

impl<'a> Contender<'a> {
    pub fn new(name: &'static str, run: impl FnMut(u64) -> Duration + 'a) -> Self {
        Self { name, run: Box::new(run) }
    }
}

/// A race's settings, from its command line.
pub struct Race {
    filters: Vec<String>,
    only: Option<Vec<String>>,
    pub rounds: usize,
    pub slice: Duration,
}

impl Race {
    /// Reads the command line. Under `cargo test --benches` it exits at once.
    pub fn from_args(rounds: usize, slice: Duration) -> Self {
        if cfg!(debug_assertions) {
            println!("races run only in release builds, through `cargo bench`");
            exit(0);
        }
        let mut race = Self { filters: Vec::new(), only: None, rounds, slice };
        let mut arguments = std::env::args().skip(1);
        while let Some(argument) = arguments.next() {
            let mut number = || match arguments.next().and_then(|text| text.parse().ok()) {
                Some(number @ 1..) => number,
                _ => usage(&format!("{argument} takes a number above zero")),
            };
            match argument.as_str() {
                "--bench" => {}
                "--rounds" => race.rounds = number() as usize,
                "--slice" => race.slice = Duration::from_millis(number()),
                "--only" => {
                    let names = arguments.next().unwrap_or_else(|| usage("--only takes names"));
                    race.only = Some(names.split(',').map(String::from).collect());
                }
                flag if flag.starts_with("--") => usage(&format!("unknown option {flag}")),
                _ => race.filters.push(argument),
            }
        }
        race
    }

    /// Whether the command line selects the cell called `name`.
    pub fn wants(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
    }

    /// Races one cell, unless it is not selected. Operation counts are multiples of `unit`.
    pub fn cell(&self, name: &str, unit: u64, mut contenders: Vec<Contender<'_>>) -> Option<Times> {
        if let Some(only) = &self.only {
            contenders.retain(|contender| only.iter().any(|name| name == contender.name));
        }
        if !self.wants(name) || contenders.is_empty() {
            return None;
        }
        let sized: Vec<u64> =
            contenders.iter_mut().map(|each| self.calibrate(unit, &mut each.run)).collect();
        let mut counts = sized.clone();
        let mut samples = vec![Vec::new(); contenders.len()];
        let mut cpu_samples = samples.clone();
        for round in 0..self.rounds {
            for turn in 0..contenders.len() {
                let index = (turn + round) % contenders.len();
                let cpu_before = cpu_time();
                let took = (contenders[index].run)(counts[index]);
                let cpu = cpu_time() - cpu_before;
                cpu_samples[index].push(cpu.as_nanos() as f64 / counts[index] as f64);
                samples[index].push(took.as_nanos() as f64 / counts[index] as f64);
                // Some contenders fall into a state that is a hundred times slower than the one
                // they were sized in. They run shorter until they recover, to keep the race short.
                let scale = (self.slice * 3).div_duration_f64(took).min(2.0);
                let units = ((counts[index] / unit) as f64 * scale).ceil() as u64;
                counts[index] = (units * unit).min(sized[index]);
            }
        }
        let [nanos, cpu_nanos] = [samples, cpu_samples].map(|mut samples| {
            let names = contenders.iter().map(|contender| contender.name);
            names.zip(samples.iter_mut().map(|rounds| median(rounds))).collect()
        });
        Some(Times { cell: name.to_owned(), nanos, cpu_nanos })
    }

    /// Finds a count that takes about one slice. This is also the warm-up.
    fn calibrate(&self, unit: u64, run: &mut Run<'_>) -> u64 {
        let mut units = 1;
        loop {
            // The faster of two, so that one hiccup does not leave a contender with tiny runs.
            let took = run(units * unit).min(run(units * unit));
            if took >= self.slice / 6 {
                return (units as f64 * self.slice.div_duration_f64(took)).ceil() as u64 * unit;
            }
            units *= 4;
        }
    }
}

fn usage(problem: &str) -> ! {
    eprintln!("{problem}\narguments: [CELL]... [--rounds N] [--slice MS] [--only NAME,NAME]");
    exit(2);
}

/// The median nanoseconds per operation of each contender in a cell.
pub struct Times {
    pub cell: String,
    pub nanos: Vec<(&'static str, f64)>,
    /// The processor time of the whole process, with the setting up of each run.
    pub cpu_nanos: Vec<(&'static str, f64)>,
}

impl Times {
    /// The same cell, by processor time.
    pub fn by_cpu(&self) -> Self {
        Self { cell: self.cell.clone(), nanos: self.cpu_nanos.clone(), cpu_nanos: Vec::new() }
    }

    pub fn of(&self, name: &str) -> Option<f64> {
        self.nanos.iter().find(|(each, _)| *each == name).map(|&(_, nanos)| nanos)
    }

    /// The fastest of the contenders that `among` accepts.
    pub fn best(&self, among: impl Fn(&str) -> bool) -> Option<(&'static str, f64)> {
        self.nanos
            .iter()
            .copied()
            .filter(|(name, _)| among(name))
            .min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// How many times faster `ours` is than the fastest other contender that `among` accepts.
    pub fn ratio(&self, ours: &str, among: impl Fn(&str) -> bool) -> Option<f64> {
        Some(self.best(|name| name != ours && among(name))?.1 / self.of(ours)?)
    }

    /// Every contender's figure, as `name 12.3, name 45.6`.
    pub fn listing(&self) -> String {
        let entries = self.nanos.iter().map(|(name, nanos)| format!("{name} {}", figure(*nanos)));
        entries.collect::<Vec<_>>().join(", ")
    }
}

/// A time, to about three digits.
pub fn figure(nanos: f64) -> String {
    if nanos < 100.0 { format!("{nanos:.1}") } else { format!("{nanos:.0}") }
}

/// A ratio as `1.23x`, or a dash if there is none.
pub fn times(ratio: Option<f64>) -> String {
    ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.2}x"))
}

/// Prints the head of a Markdown table.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

pub fn median(samples: &mut [f64]) -> f64 {
    samples.sort_by(f64::total_cmp);
    (samples[(samples.len() - 1) / 2] + samples[samples.len() / 2]) / 2.0
}

pub fn geometric_mean(ratios: impl IntoIterator<Item = f64>) -> Option<f64> {
    let logs: Vec<f64> = ratios.into_iter().map(f64::ln).collect();
    (!logs.is_empty()).then(|| (logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

/// Keeps the processor busy for `steps` dependent steps, about a nanosecond each.
#[inline(never)]
pub fn work(steps: u32) {
    let mut state = black_box(1u64);
    for _ in 0..steps {
        state = (state ^ state >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    }
    black_box(state);
}

/// tokio's multi-thread runtime, with a worker for each core.
pub fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_multi_thread().enable_all().build().expect("a tokio runtime")
}

/// tokio's current-thread runtime.
pub fn one_thread() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a tokio runtime")
}

/// The processor time that this process has used, on all its threads.
#[cfg(unix)]
pub fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Where it cannot be read, it stands still.
#[cfg(not(unix))]
pub fn cpu_time() -> Duration {
    Duration::ZERO
}
