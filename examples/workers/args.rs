//! The command line.

pub const USAGE: &str = "\
usage: workers [--jobs N]                        count primes in this process
       workers [--jobs N] [--processes N] URL    count them in N worker processes (default 2)
       workers --work URL                        be one more worker, until Ctrl-C";

/// What to do.
pub enum Mode {
    Help,
    Local { jobs: u32 },
    Coordinator { url: String, jobs: u32, processes: u32 },
    Worker { url: String },
}

pub fn parse(mut arguments: impl Iterator<Item = String>) -> Result<Mode, String> {
    let (mut url, mut jobs, mut processes, mut work) = (None, 2000, None, false);
    while let Some(argument) = arguments.next() {
        let mut number = || {
            let number = arguments.next().and_then(|text| text.parse().ok());
            number.ok_or(format!("{argument} takes a number"))
        };
        match argument.as_str() {
            "--help" | "-h" => return Ok(Mode::Help),
            "--jobs" => jobs = number()?,
            "--processes" => processes = Some(number()?),
            "--work" => work = true,
            _ if argument.starts_with('-') || url.is_some() => {
                return Err(format!("unexpected argument {argument}"));
            }
            _ => url = Some(argument),
        }
    }
    match url {
        Some(url) if work => Ok(Mode::Worker { url }),
        Some(url) => Ok(Mode::Coordinator { url, jobs, processes: processes.unwrap_or(2) }),
        None if work || processes.is_some() => Err("that needs the URL of a server".to_owned()),
        None => Ok(Mode::Local { jobs }),
    }
}
