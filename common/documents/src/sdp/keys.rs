/// The values of `a=key-mgmt` (RFC 4567 3.1), each at the level where its author put it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyManagement {
    pub(super) session: Option<String>,
    pub(super) speech: Option<String>,
    pub(super) video: Option<String>,
}

impl KeyManagement {
    /// The value for a reader that takes one key for the whole call. Speech's own overrides the session's.
    pub fn value(&self) -> Option<&str> {
        [&self.speech, &self.session, &self.video]
            .into_iter()
            .find_map(Option::as_deref)
    }
}
