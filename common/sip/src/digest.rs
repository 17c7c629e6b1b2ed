//! Digest authentication (RFC 3261 22.4, RFC 7616, RFC 3310), for both ends.

use std::fmt;

use aws_lc_rs::{constant_time, digest};
use md5::{Digest, Md5};

use crate::{
    Params, Request, Response,
    message::syntax::{quote, unquote},
    random_token,
};

/// The hash of a digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Algorithm {
    /// MD5.
    #[serde(rename = "MD5")]
    Md5,
    /// SHA-256.
    #[serde(rename = "SHA-256")]
    Sha256,
    /// MD5, with the RES of [AKA](crate::aka) as the password.
    #[serde(rename = "AKAv1-MD5")]
    AkaV1Md5,
}

impl Algorithm {
    /// The name on the wire.
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
            Self::AkaV1Md5 => "AKAv1-MD5",
        }
    }

    /// H(A1), in lower-case hex.
    pub fn ha1(self, username: &str, realm: &str, password: impl AsRef<[u8]>) -> String {
        self.hash([format!("{username}:{realm}:").as_bytes(), password.as_ref()].concat())
    }

    fn hash(self, data: impl AsRef<[u8]>) -> String {
        match self {
            Self::Md5 | Self::AkaV1Md5 => hex::encode(Md5::digest(data)),
            Self::Sha256 => hex::encode(digest::digest(&digest::SHA256, data.as_ref())),
        }
    }

    fn of(params: &Params) -> Option<Self> {
        let name = params.get("algorithm").unwrap_or("MD5");
        [Self::Md5, Self::Sha256, Self::AkaV1Md5]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
    }
}

/// A value of WWW-Authenticate or Proxy-Authenticate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Challenge {
    /// The realm.
    pub realm: String,
    /// The nonce.
    pub nonce: String,
    /// The hash to use.
    pub algorithm: Algorithm,
    /// Whether qop=auth is offered.
    pub qop: bool,
    /// Whether only the nonce of the last attempt was wrong.
    pub stale: bool,
    /// What the client must send back.
    pub opaque: Option<String>,
}

impl Challenge {
    /// Reads a challenge, unless its scheme or algorithm is unknown.
    pub fn parse(value: &str) -> Option<Self> {
        let params = digest_params(value)?;
        Some(Self {
            realm: text(&params, "realm")?,
            nonce: text(&params, "nonce")?,
            algorithm: Algorithm::of(&params)?,
            qop: params
                .get("qop")
                .is_some_and(|qop| qop.split(',').any(|one| one.trim() == "auth")),
            stale: params
                .get("stale")
                .is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
            opaque: text(&params, "opaque"),
        })
    }

    /// The challenges of a 401 or 407 that can be answered, in the server's order.
    pub fn all_in(response: &Response) -> Vec<Self> {
        let name = if response.status == 407 {
            "Proxy-Authenticate"
        } else {
            "WWW-Authenticate"
        };
        response.headers.all(name).filter_map(Self::parse).collect()
    }

    /// The credentials for `request`, which is the `count`th (from 1) to use this nonce.
    pub fn answer(
        &self,
        request: &Request,
        username: &str,
        password: impl AsRef<[u8]>,
        count: u32,
    ) -> Credentials {
        let mut credentials = Credentials {
            username: username.to_owned(),
            realm: self.realm.clone(),
            nonce: self.nonce.clone(),
            uri: request.uri.to_string(),
            algorithm: self.algorithm,
            opaque: self.opaque.clone(),
            qop: self.qop.then(|| Qop {
                count: format!("{count:08x}"),
                cnonce: random_token(),
            }),
            response: String::new(),
            auts: None,
        };
        let ha1 = self.algorithm.ha1(username, &self.realm, password);
        credentials.response = credentials.expected(request.method.as_str(), &ha1);
        credentials
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (realm, nonce) = (quote(&self.realm), quote(&self.nonce));
        write!(
            f,
            "Digest realm={realm}, nonce={nonce}, algorithm={}",
            self.algorithm.name()
        )?;
        if self.qop {
            f.write_str(", qop=\"auth\"")?;
        }
        if self.stale {
            f.write_str(", stale=true")?;
        }
        self.opaque
            .iter()
            .try_for_each(|opaque| write!(f, ", opaque={}", quote(opaque)))
    }
}

/// A value of Authorization or Proxy-Authorization.
#[derive(Clone)]
pub struct Credentials {
    /// The user name: in an IMS, the private user identity.
    pub username: String,
    /// The realm.
    pub realm: String,
    /// The nonce; empty in the first REGISTER of an IMS client.
    pub nonce: String,
    /// The digest-uri.
    pub uri: String,
    /// The hash used.
    pub algorithm: Algorithm,
    opaque: Option<String>,
    qop: Option<Qop>,
    response: String,
    auts: Option<String>,
}

#[derive(Clone)]
struct Qop {
    count: String,
    cnonce: String,
}

impl Credentials {
    /// Those of an IMS client's first REGISTER, which prove nothing (TS 24.229 5.1.1.2.2).
    pub fn initial(request: &Request, username: &str, realm: &str, algorithm: Algorithm) -> Self {
        Self {
            username: username.to_owned(),
            realm: realm.to_owned(),
            nonce: String::new(),
            uri: request.uri.to_string(),
            algorithm,
            opaque: None,
            qop: None,
            response: String::new(),
            auts: None,
        }
    }

    /// Reads credentials, unless their scheme, algorithm or qop is unknown.
    pub fn parse(value: &str) -> Option<Self> {
        let params = digest_params(value)?;
        let qop = match params.get("qop") {
            None => None,
            Some("auth") => Some(Qop {
                count: text(&params, "nc")?,
                cnonce: text(&params, "cnonce")?,
            }),
            Some(_) => return None,
        };
        let auts = text(&params, "auts");
        Some(Self {
            username: text(&params, "username")?,
            realm: text(&params, "realm")?,
            nonce: text(&params, "nonce")?,
            uri: text(&params, "uri")?,
            algorithm: Algorithm::of(&params)?,
            opaque: text(&params, "opaque"),
            qop,
            // TS 24.229 5.1.1.5.3: with AUTS, it may be left out.
            response: text(&params, "response").or(auts.as_ref().map(|_| String::new()))?,
            auts,
        })
    }

    /// The AUTS in base64, by which a USIM reports an old SQN (RFC 3310 3.4).
    pub fn auts(&self) -> Option<&str> {
        self.auts.as_deref()
    }

    /// The same with an AUTS. The response should be that of the empty password.
    #[must_use]
    pub fn with_auts(mut self, auts: &str) -> Self {
        self.auts = Some(auts.to_owned());
        self
    }

    /// Whether the response is not empty.
    pub fn has_response(&self) -> bool {
        !self.response.is_empty()
    }

    /// The nonce count, if qop is used.
    pub fn count(&self) -> Option<u32> {
        u32::from_str_radix(&self.qop.as_ref()?.count, 16).ok()
    }

    /// Whether the response is that of someone who knows `ha1`. The caller checks the nonce.
    pub fn verify(&self, method: &str, ha1: &str) -> bool {
        let (expected, given) = (
            self.expected(method, ha1),
            self.response.to_ascii_lowercase(),
        );
        constant_time::verify_slices_are_equal(expected.as_bytes(), given.as_bytes()).is_ok()
    }

    /// The Authentication-Info by which the server proves itself (RFC 7616 3.5).
    pub fn authentication_info(&self, ha1: &str) -> Option<String> {
        let Qop { count, cnonce } = self.qop.as_ref()?;
        let proof = self.expected("", ha1);
        Some(format!(
            "qop=auth, rspauth=\"{proof}\", cnonce={}, nc={count}",
            quote(cnonce)
        ))
    }

    /// The same without the response, from which a password could be guessed.
    #[must_use]
    pub fn redacted(mut self) -> Self {
        self.response.clear();
        self
    }

    /// RFC 7616 3.4.1.
    fn expected(&self, method: &str, ha1: &str) -> String {
        let (nonce, ha2) = (
            &self.nonce,
            self.algorithm.hash(format!("{method}:{}", self.uri)),
        );
        self.algorithm.hash(match &self.qop {
            Some(Qop { count, cnonce }) => format!("{ha1}:{nonce}:{count}:{cnonce}:auth:{ha2}"),
            None => format!("{ha1}:{nonce}:{ha2}"),
        })
    }
}

impl fmt::Display for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [username, realm, nonce, uri, response] = [
            &self.username,
            &self.realm,
            &self.nonce,
            &self.uri,
            &self.response,
        ]
        .map(|text| quote(text));
        write!(
            f,
            "Digest username={username}, realm={realm}, nonce={nonce}, uri={uri}, "
        )?;
        write!(
            f,
            "response={response}, algorithm={}",
            self.algorithm.name()
        )?;
        if let Some(Qop { count, cnonce }) = &self.qop {
            write!(f, ", qop=auth, nc={count}, cnonce={}", quote(cnonce))?;
        }
        if let Some(auts) = &self.auts {
            write!(f, ", auts={}", quote(auts))?;
        }
        self.opaque
            .iter()
            .try_for_each(|opaque| write!(f, ", opaque={}", quote(opaque)))
    }
}

fn digest_params(value: &str) -> Option<Params> {
    let (scheme, rest) = value.trim().split_once([' ', '\t'])?;
    scheme
        .eq_ignore_ascii_case("Digest")
        .then(|| Params::parse_with(rest, b','))
}

fn text(params: &Params, name: &str) -> Option<String> {
    params.raw(name).map(unquote)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Method, Uri};

    #[test]
    fn the_values_of_rfc_7616_3_9_1_verify() {
        for (algorithm, response) in [
            (Algorithm::Md5, "8ca523f5e9506fed4657c9700eebdbec"),
            (
                Algorithm::Sha256,
                "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
            ),
        ] {
            let credentials = Credentials::parse(&format!(
                "digest username=\"Mufasa\",realm=\"http-auth@example.org\",uri=\"/dir/index.html\",\
                 algorithm={},nonce=\"7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v\",nc=00000001,\
                 cnonce=\"f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ\",qop=auth,response=\"{response}\"",
                algorithm.name()
            ))
            .unwrap();
            let ha1 = |password| algorithm.ha1("Mufasa", "http-auth@example.org", password);
            assert!(credentials.verify("GET", &ha1("Circle of Life")));
            assert!(!credentials.verify("PUT", &ha1("Circle of Life")));
            assert!(!credentials.verify("GET", &ha1("circle of life")));
        }
    }

    #[test]
    fn a_password_may_be_any_bytes() {
        // printf 'u:r:\x00\xff\x80' | md5sum
        let ha1 = Algorithm::AkaV1Md5.ha1("u", "r", [0, 0xff, 0x80]);
        assert_eq!(ha1, "9465f802ced4e91cad03f194d2d6f7bc");
    }

    #[test]
    fn auts_survives_the_wire_and_needs_no_response() {
        let head = r#"Digest username="u", realm="r", nonce="n", uri="sip:r", algorithm=akav1-md5"#;
        assert!(Credentials::parse(head).is_none());
        let read = Credentials::parse(&format!(r#"{head}, auts="a+/b==""#)).unwrap();
        let read = Credentials::parse(&read.to_string()).unwrap();
        assert_eq!(
            (read.algorithm, read.auts(), read.has_response()),
            (Algorithm::AkaV1Md5, Some("a+/b=="), false)
        );
    }

    #[test]
    fn an_answer_survives_the_wire() {
        let challenge =
            Challenge::parse(r#"Digest realm="r", nonce="a,\"b", qop="auth-int, auth""#).unwrap();
        assert_eq!(
            Challenge::parse(&challenge.to_string()).as_ref(),
            Some(&challenge)
        );
        let request = Request::new(Method::Register, Uri::sip(None, "r"));
        let answer =
            Credentials::parse(&challenge.answer(&request, "u@r", "p#", 26).to_string()).unwrap();
        let ha1 = Algorithm::Md5.ha1("u@r", "r", "p#");
        assert!(answer.verify("REGISTER", &ha1));
        assert_eq!((answer.count(), answer.nonce.as_str()), (Some(26), "a,\"b"));
        assert!(!answer.redacted().verify("REGISTER", &ha1));
    }
}
