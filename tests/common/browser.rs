use std::fs;
use std::os::unix::fs::PermissionsExt;

pub(crate) const SHORT_TRACES: &str = "--trace-slots 1000 --trace-packets 300 --gamma 32 --zeta 0.005";
/// Short traces, and no demand on the machine's punctuality.
pub(crate) const QUICK: &str =
    "--trace-slots 1000 --trace-packets 300 --gamma 32 --zeta 0.005 --max-lateness 1000";

/// A browser that first runs `script`. It sits beside the build, since the temporary folder may forbid programs.
pub(crate) fn wrapped_browser(script: &str) -> tempfile::TempPath {
    let path = tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap().into_temp_path();
    let real = std::env::var("WFEVAL_BROWSER");
    let real = real.as_deref().unwrap_or("$(command -v chromium-headless-shell || command -v google-chrome)");
    fs::write(&path, format!("#!/bin/sh\n{script}\nexec {real} \"$@\"\n")).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
    path
}
