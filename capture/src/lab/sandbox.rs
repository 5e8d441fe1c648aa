//! Where another's programs run: with files and processes of their own, so that none outlives the lab.

use std::fs::{self, File};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};

use super::cores::Cores;
use super::namespace::{Namespace, on_own_thread};
use super::wire::RESOLVER;
use crate::Error;
use crate::error::During;

/// The working folder of both ends: a tmpfs that only they see.
pub(crate) const SHARED_FOLDER: &str = "/dev/shm";
const RESOLVER_FILE: &str = "/etc/resolv.conf";

/// One end of a tunnel.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Client,
    Server,
}

impl End {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Client => "client",
            Self::Server => "server",
        }
    }
}

/// A mount namespace. It lasts as long as this handle or any process in it.
pub(super) struct Mounts(File);

impl Mounts {
    /// The host's files, with a new [`SHARED_FOLDER`].
    pub(super) fn with_shared_folder() -> Result<Self, Error> {
        on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNS).during("make a mount namespace")?;
            attach(None, "/", None, MsFlags::MS_REC | MsFlags::MS_PRIVATE)?;
            attach(Some("tmpfs"), SHARED_FOLDER, Some("tmpfs"), MsFlags::MS_NOSUID)?;
            Self::current()
        })
    }

    /// The same files, with an empty `/run` and the lab's resolver.
    fn for_one_end(&self) -> Result<Self, Error> {
        on_own_thread(|| {
            self.enter()?;
            unshare(CloneFlags::CLONE_NEWNS).during("make a mount namespace")?;
            // It is often a link into /run.
            let resolver_file = fs::canonicalize(RESOLVER_FILE).unwrap_or(RESOLVER_FILE.into());
            attach(Some("tmpfs"), "/run", Some("tmpfs"), MsFlags::MS_NOSUID)?;
            let ours = if resolver_file.starts_with("/run") {
                &resolver_file
            } else {
                Path::new("/run/resolv.conf")
            };
            fs::create_dir_all(ours.parent().unwrap_or(ours))
                .and_then(|()| fs::write(ours, format!("nameserver {RESOLVER}\n")))
                .during(format_args!("write a private {RESOLVER_FILE}"))?;
            attach(ours.to_str(), RESOLVER_FILE, None, MsFlags::MS_BIND)?;
            Self::current()
        })
    }

    fn current() -> Result<Self, Error> {
        File::open("/proc/thread-self/ns/mnt").map(Self).during("open a mount namespace")
    }

    /// Moves the calling thread there for good.
    fn enter(&self) -> Result<(), Error> {
        unshare(CloneFlags::CLONE_FS)
            .and_then(|()| setns(&self.0, CloneFlags::CLONE_NEWNS))
            .during("enter a mount namespace")
    }
}

/// Mounts something in the calling thread's mount namespace.
pub(crate) fn attach(
    source: Option<&str>,
    target: &str,
    kind: Option<&str>,
    flags: MsFlags,
) -> Result<(), Error> {
    mount(source, target, kind, flags, None::<&str>).during(format_args!("mount a private {target}"))
}

/// A PID namespace over both ends of a lane. The children that it spawned must be waited for before it is dropped.
pub(crate) struct Sandbox {
    /// The namespace's first process. It ends when its input closes, as at our death, and the kernel then kills the rest.
    first: Child,
    processes: File,
    /// The client's, then the server's.
    networks: [Arc<Namespace>; 2],
    mounts: [Mounts; 2],
    cores: Cores,
}

impl Sandbox {
    pub(super) fn new(networks: [Arc<Namespace>; 2], shared: &Mounts, cores: Cores) -> Result<Self, Error> {
        let mounts = [shared.for_one_end()?, shared.for_one_end()?];
        let (first, processes) = on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWPID).during("make a PID namespace")?;
            let mut cat = Command::new("cat");
            cat.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
            let first = cat.spawn().during("run `cat`")?;
            let processes = File::open("/proc/thread-self/ns/pid_for_children");
            processes.map(|processes| (first, processes)).during("open a PID namespace")
        })?;
        Ok(Self { first, processes, networks, mounts, cores })
    }

    pub(crate) fn network(&self, end: End) -> &Namespace {
        &self.networks[end as usize]
    }

    /// Runs `work` with that end's network and files.
    pub(crate) fn run<T: Send>(
        &self,
        end: End,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> Result<T, Error> {
        self.network(end).run(|| {
            self.mounts[end as usize].enter()?;
            work()
        })
    }

    /// Starts a program there, on the tunnels' cores. The inner error is the program's own.
    pub(crate) fn spawn(&self, end: End, command: &mut Command) -> Result<io::Result<Child>, Error> {
        self.run(end, || {
            setns(&self.processes, CloneFlags::CLONE_NEWPID).during("enter a PID namespace")?;
            self.cores.keep_time();
            // Its own process group keeps Ctrl-C for us.
            Ok(command.process_group(0).spawn())
        })
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        let _ = self.first.kill();
        let _ = self.first.wait();
    }
}
