use datasets::Status;

use crate::web::Together;

/// Why an attempt is not a good visit.
#[derive(Debug, PartialEq)]
pub(super) struct Failure(pub(super) Status, pub(super) String);

pub(super) fn check_requests(web: &Together) -> Result<(), Failure> {
    if web.fell_short() {
        let detail = format!("{} of the page's objects were never asked for", web.unrequested());
        return Err(Failure(Status::LoadError, detail));
    }
    Ok(())
}
