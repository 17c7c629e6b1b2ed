//! A browser's session. Its cookie is signed under the admin token, so it outlives a restart and holds no secret of the lab.

use std::collections::BTreeSet;

use aws_lc_rs::{constant_time, hmac};
use axum::http::{HeaderMap, header};
use mcx_security::{random, unix_time};
use parking_lot::Mutex;

const LIFETIME_S: u64 = 12 * 3600;
/// Logouts that are remembered. One more ends every session that is older than all of these.
const MAX_ENDED: usize = 4096;
const ATTRIBUTES: &str = "Path=/; Secure; HttpOnly; SameSite=Strict";

pub(crate) struct Sessions {
    key: hmac::Key,
    /// The expiry and the ID of each session that has logged out.
    ended: Mutex<BTreeSet<(u64, String)>>,
}

/// An extension of each request that a session let in.
#[derive(Clone)]
pub(crate) struct Session {
    expires: u64,
    id: String,
    /// Only our own pages know it.
    pub(crate) csrf: String,
}

impl Sessions {
    pub(super) fn new(secret: &str) -> Self {
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()),
            ended: Mutex::default(),
        }
    }

    /// Starts a session, and gives its `Set-Cookie` value.
    pub(crate) fn begin(&self, headers: &HeaderMap) -> String {
        let (name, value) = (cookie_name(headers), self.issue(unix_time()));
        format!("{name}={value}; Max-Age={LIFETIME_S}; {ATTRIBUTES}")
    }

    /// Ends the session, and gives the `Set-Cookie` value that removes its cookie.
    pub(crate) fn end(&self, session: Option<Session>, headers: &HeaderMap) -> String {
        let mut ended = self.ended.lock();
        ended.extend(session.map(|session| (session.expires, session.id)));
        if ended.len() > MAX_ENDED {
            ended.pop_first();
        }
        format!("{}=; Max-Age=0; {ATTRIBUTES}", cookie_name(headers))
    }

    pub(super) fn find(&self, headers: &HeaderMap) -> Option<Session> {
        let name = cookie_name(headers);
        // Another program on this host may have set a cookie that is not ASCII.
        let lines = headers.get_all(header::COOKIE).iter();
        lines
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='))
            .find(|(one, _)| *one == name)
            .and_then(|(_, value)| self.open(value, unix_time()))
    }

    fn issue(&self, now: u64) -> String {
        let claim = format!("{}.{}", now + LIFETIME_S, random::alphanumeric(22));
        format!("{claim}.{}", self.sign("cookie", &claim))
    }

    fn open(&self, value: &str, now: u64) -> Option<Session> {
        let (claim, tag) = value.rsplit_once('.')?;
        let expected = self.sign("cookie", claim);
        constant_time::verify_slices_are_equal(expected.as_bytes(), tag.as_bytes()).ok()?;
        let (expires, id) = claim.split_once('.')?;
        let name = (expires.parse().ok()?, id.to_owned());
        let ended = self.ended.lock();
        let may_be_forgotten = ended.len() == MAX_ENDED && Some(&name) < ended.first();
        (now < name.0 && !ended.contains(&name) && !may_be_forgotten).then(|| Session {
            expires: name.0,
            id: name.1,
            csrf: self.sign("csrf", claim),
        })
    }

    fn sign(&self, purpose: &str, claim: &str) -> String {
        hex::encode(hmac::sign(
            &self.key,
            format!("{purpose} {claim}").as_bytes(),
        ))
    }
}

/// A host's ports share their cookies (RFC 6265 8.5), so each lab on it needs a name of its own.
fn cookie_name(headers: &HeaderMap) -> String {
    let host = headers
        .get(header::HOST)
        .and_then(|host| host.to_str().ok());
    let port = host.and_then(|host| host.rsplit_once(':')?.1.parse::<u16>().ok());
    format!("__Host-mcx-{}", port.unwrap_or(443))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_outlives_a_restart_but_not_its_time_or_its_token() {
        let cookie = Sessions::new("a").issue(100);
        let opens = |secret, now| Sessions::new(secret).open(&cookie, now).is_some();
        assert!(opens("a", 99 + LIFETIME_S));
        assert!(!opens("a", 100 + LIFETIME_S));
        assert!(!opens("b", 100));
    }

    #[test]
    fn a_logout_holds_when_the_list_of_them_is_full() {
        let sessions = Sessions::new("a");
        let cookies = Vec::from_iter((0..MAX_ENDED as u64 + 2).map(|now| sessions.issue(now)));
        for cookie in &cookies {
            sessions.end(sessions.open(cookie, 0), &HeaderMap::new());
        }
        assert_eq!(sessions.ended.lock().len(), MAX_ENDED);
        assert!(cookies.iter().all(|one| sessions.open(one, 0).is_none()));
        assert!(sessions.open(&sessions.issue(9000), 9000).is_some());
    }
}
