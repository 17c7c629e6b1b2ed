//! Registering OAuth clients.

use super::{Draft, check_text};
use crate::{
    ClientSpec,
    error::{Flaw, quoted},
};

impl Draft {
    /// RFC 6749 A.1 and 3.1.2.
    pub(crate) fn put_client(&mut self, spec: &ClientSpec) -> Result<(), Flaw> {
        check_text("client_id", &spec.client_id)?;
        if !spec.client_id.is_ascii() {
            return Err(Flaw::new(
                "client_id",
                "it has a character that is not ASCII",
            ));
        }
        if spec.redirect_uris.is_empty() {
            return Err(Flaw::new("redirect_uris", "a client needs at least one"));
        }
        let is_allowed = |byte: u8| byte.is_ascii_graphic() && byte != b'#';
        let is_bad = |uri: &&String| !uri.bytes().all(is_allowed) || url::Url::parse(uri).is_err();
        if let Some(uri) = spec.redirect_uris.iter().find(is_bad) {
            let cause = format!(
                "{} needs a scheme, and may have no space or fragment",
                quoted(uri)
            );
            return Err(Flaw::new("redirect_uris", cause));
        }
        self.clients
            .insert(spec.client_id.clone(), spec.redirect_uris.clone());
        Ok(())
    }
}
