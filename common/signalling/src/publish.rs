use std::time::{Duration, SystemTime};

use mcx_sip::{Rejection, Request};
use mcx_types::Refusal;

/// The Expires of an affiliation.
pub const FOR_EVER: u32 = u32::MAX;

/// When an affiliation made now expires.
pub fn for_ever() -> SystemTime {
    SystemTime::now() + Duration::from_secs(FOR_EVER.into())
}

/// Refuses a request about affiliations or aliases whose Expires is neither 0 nor [`FOR_EVER`].
pub fn require_for_ever(request: &Request, clause: &'static str) -> Result<(), Rejection> {
    if matches!(request.headers.expires(), Some(0 | FOR_EVER)) {
        return Ok(());
    }
    let refusal = Refusal::new(
        423,
        clause,
        format!("for affiliations and functional aliases, Expires must be {FOR_EVER} or 0"),
    );
    Err(Rejection::new(refusal, "Min-Expires", FOR_EVER))
}
