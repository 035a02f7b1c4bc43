//! What the standard library has no portable call for.

#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;

#[cfg(unix)]
mod unix {
    use std::fs::File;
    use std::io::{self, ErrorKind};
    use std::os::fd::AsFd;
    use std::thread;

    use walkdir::OpenOptions;
    use walkdir::os::unix::OpenOptionsExt;

    /// Options that never wait for a FIFO's writer, follow a link or adopt a terminal.
    pub fn cautious_read() -> OpenOptions {
        let mut options = OpenOptions::new();
        options.read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOFOLLOW | libc::O_NOCTTY);
        options
    }

    /// Stdout without the standard library's buffer, or its habit of ignoring a bad descriptor.
    pub fn raw_stdout() -> io::Result<File> {
        Ok(io::stdout().as_fd().try_clone_to_owned()?.into())
    }

    /// Returns once nobody can read stdout. For a file, that is never.
    pub fn wait_for_stdout_to_close() {
        // Errors and hang-ups are reported even though no event is asked for.
        let mut stdout = libc::pollfd { fd: libc::STDOUT_FILENO, events: 0, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        while unsafe { libc::poll(&mut stdout, 1, -1) } < 0
            && io::Error::last_os_error().kind() == ErrorKind::Interrupted
        {}
        if stdout.revents & (libc::POLLERR | libc::POLLHUP) == 0 {
            // This stdout cannot be watched, so a failed write will have to tell.
            loop {
                thread::park();
            }
        }
    }

    /// Asks for as many open files as the process may have, and returns how many it got.
    pub fn raise_descriptor_limit() -> usize {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointer is to an `rlimit`, which outlives the call.
        unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) };
        let raised = libc::rlimit { rlim_cur: limit.rlim_max, ..limit };
        // SAFETY: as above.
        if raised.rlim_cur > 0 && unsafe { libc::setrlimit(libc::RLIMIT_NOFILE, &raised) } == 0 {
            limit = raised;
        }
        usize::try_from(limit.rlim_cur).unwrap_or(usize::MAX)
    }
}

/// Windows has no FIFOs among its files and no limit to raise. Only a write finds stdout closed.
#[cfg(windows)]
mod windows {
    use std::fs::File;
    use std::os::windows::io::AsHandle;
    use std::{io, thread};

    use walkdir::OpenOptions;

    pub fn cautious_read() -> OpenOptions {
        let mut options = OpenOptions::new();
        options.read(true);
        options
    }

    pub fn raw_stdout() -> io::Result<File> {
        Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
    }

    pub fn wait_for_stdout_to_close() {
        loop {
            thread::park();
        }
    }

    pub fn raise_descriptor_limit() -> usize {
        usize::MAX
    }
}
