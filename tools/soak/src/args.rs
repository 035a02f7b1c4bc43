//! The command line.

use crate::plan::MOST_MESSAGES;
use std::hash::{BuildHasher, RandomState};
use std::process::exit;
use std::time::Duration;

const HELP: &str = "\
Usage: soak [--seconds N | --messages N] [--longest N] [--seed N] [--round N]

Runs rounds of tasks and threads over every channel and structure, the pool, pipelines and actors,
with random cancellations, timeouts, closes, shutdowns and panics. It fails if a message or a job is
lost, repeated or out of order, if nothing moves for a minute, or if live memory grows.

Options:
  --seconds N   Stop after N seconds (the default, with N = 10)
  --messages N  Stop once N messages have been received; 1_000_000 may be written so
  --longest N   The most messages from one producer in one round, up to 262144 (the default). Fewer
                make more of the run starting and ending
  --seed N      Decides every round's plan and each worker's choices, but not how the threads are
                scheduled (default: random, and printed)
  --round N     Run only this round of the seed, again and again
  -h, --help    Print this help

Exit status: 0 if every check held, 1 if one failed, and 2 for a wrong argument.
";

enum Goal {
    Seconds(u64),
    Messages(u64),
}

pub struct Args {
    pub seed: u64,
    pub round: Option<u64>,
    pub longest: usize,
    goal: Goal,
}

impl Args {
    /// Reads the command line, or exits.
    pub fn parse() -> Self {
        let (mut seed, mut round, mut goal) = (RandomState::new().hash_one(0), None, None);
        let mut longest = MOST_MESSAGES;
        let mut words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        while let Some(option) = words.next() {
            let mut number = |least: u64| {
                let number = words.next().and_then(|word| word.replace('_', "").parse().ok());
                number.filter(|&number| number >= least).unwrap_or_else(|| {
                    refuse(&format!("{option} takes a whole number, at least {least}"))
                })
            };
            match option.as_str() {
                "--seconds" | "--messages" if goal.is_some() => {
                    refuse("give --seconds or --messages, once")
                }
                "--seconds" => goal = Some(Goal::Seconds(number(1))),
                "--messages" => goal = Some(Goal::Messages(number(1))),
                "--longest" => match usize::try_from(number(2)) {
                    Ok(number @ ..=MOST_MESSAGES) => longest = number,
                    _ => refuse(&format!("--longest is at most {MOST_MESSAGES}")),
                },
                "--seed" => seed = number(0),
                "--round" => round = Some(number(0)),
                "-h" | "--help" => {
                    print!("{HELP}");
                    exit(0);
                }
                _ => refuse(&format!("unknown option {option:?}")),
            }
        }
        Self { seed, round, longest, goal: goal.unwrap_or(Goal::Seconds(10)) }
    }

    /// How much of the run is done. At 1 it is over.
    pub fn progress(&self, received: u64, elapsed: Duration) -> f64 {
        match self.goal {
            Goal::Seconds(seconds) => elapsed.as_secs_f64() / seconds as f64,
            Goal::Messages(messages) => received as f64 / messages as f64,
        }
    }
}

fn refuse(problem: &str) -> ! {
    eprintln!("soak: {problem}; try --help");
    exit(2);
}
