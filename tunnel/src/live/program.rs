//! Runs `ip` and `nft`.

use std::io::{self, ErrorKind, Write};
use std::process::{Command, Stdio};

pub(super) fn ip(arguments: &[&str]) -> io::Result<String> {
    run("ip", "iproute2", arguments, "")
}

/// Runs a script as one transaction: all of it takes effect, or none.
pub(super) fn nft(script: &str) -> io::Result<String> {
    run("nft", "nftables", &["--file", "-"], script)
}

fn run(program: &str, package: &str, arguments: &[&str], input: &str) -> io::Result<String> {
    // An ordinary user's PATH lacks the administrator's folders.
    let mut path = std::env::var_os("PATH").unwrap_or("/usr/bin:/bin".into());
    path.push(":/usr/sbin:/sbin");
    let mut command = Command::new(program);
    command.args(arguments).env("PATH", path);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(|cause| {
        io::Error::new(cause.kind(), format!("`{program}`, from {package}, does not run: {cause}"))
    })?;
    let written = child.stdin.take().map_or(Ok(()), |mut stdin| stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output()?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr).trim().to_owned();
        let kind =
            if complaint.contains("File exists") { ErrorKind::AlreadyExists } else { ErrorKind::Other };
        return Err(io::Error::new(kind, complaint));
    }
    written.map(|()| String::from_utf8_lossy(&output.stdout).into())
}
