//! Telling apart the UEs that share a public user identity (TS 24.229 5.7.1.3B, RFC 5627).

use std::sync::Arc;

use mcx_types::UserId;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::{Headers, Method, NameAddr, Params, Request, Uri, message::syntax::unescape};

const TOKEN: &str = "+g.3gpp.registration-token";
const FEATURE_CAPS: &str = "Feature-Caps";

/// What a URI parameter cannot hold (RFC 3261 25.1).
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b':')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_');

/// One UE under one public user identity, as an application server sees it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Device {
    /// The public user identity.
    pub impu: UserId,
    /// Behind a SIP core that gives none, all the identity's UEs count as one.
    pub token: Option<RegistrationToken>,
}

impl Device {
    /// The UE that a third-party REGISTER is about, or that sent any other initial request.
    /// The caller checks that the request comes from the SIP core.
    pub fn of(request: &Request) -> Option<Self> {
        Self::all_of(request).into_iter().next()
    }

    /// That UE under each identity that the request gives it. The S-CSCF may assert a tel and a SIP URI
    /// (TS 24.229 5.4.3.2), and To may be any identity of the implicit registration set (5.4.1.7).
    pub fn all_of(request: &Request) -> Vec<Self> {
        let headers = &request.headers;
        let (addresses, token) = match request.method {
            Method::Register => {
                let Some(to) = headers.to().filter(|to| to.uri.identity().is_some()) else {
                    return Vec::new();
                };
                let accepted = request.wrapped_response();
                let associated = accepted
                    .iter()
                    .flat_map(|response| response.headers.addresses("P-Associated-URI"));
                (
                    Vec::from_iter([to].into_iter().chain(associated)),
                    headers
                        .contact()
                        .and_then(|contact| RegistrationToken::read(&contact.params)),
                )
            }
            _ => (
                headers.addresses("P-Asserted-Identity").collect(),
                headers
                    .list(FEATURE_CAPS)
                    .find_map(|value| RegistrationToken::read(&Params::split(value).1)),
            ),
        };
        let identities = addresses
            .iter()
            .filter_map(|address| address.uri.identity());
        Vec::from_iter(identities.map(|impu| Self {
            impu,
            token: token.clone(),
        }))
    }
}

/// Names one among the registrations of a public user identity (TS 24.229 7.9.7, 7.9A.8).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RegistrationToken(Arc<str>);

impl RegistrationToken {
    /// The token with this value, which has no quotes or brackets.
    pub fn new(value: impl Into<Arc<str>>) -> Self {
        Self(value.into())
    }

    /// Its value.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The parameter, to follow the Contact of a third-party REGISTER.
    pub fn to_param(&self) -> String {
        format!(";{TOKEN}=\"<{}>\"", self.0)
    }

    /// Says that a request comes from this registration, and from no other.
    pub fn assert_in(&self, headers: &mut Headers) {
        Self::remove_from(headers);
        headers.prepend(FEATURE_CAPS, format_args!("*{}", self.to_param()));
    }

    /// Removes each Feature-Caps field that mentions a token, however malformed it is.
    pub fn remove_from(headers: &mut Headers) {
        let fields = headers.only(&[FEATURE_CAPS]);
        headers.remove(FEATURE_CAPS);
        for (name, value) in fields.iter() {
            if !value.to_ascii_lowercase().contains(&TOKEN[1..]) {
                headers.push(name, value);
            }
        }
    }

    fn read(params: &Params) -> Option<Self> {
        string_value(params.get(TOKEN)?).map(Self::new)
    }
}

/// The `+sip.instance` of a UE, which outlasts its restarts (RFC 5626 4.1). Letter case does not count.
#[derive(Clone, Debug, Eq)]
pub struct Instance(String);

impl Instance {
    /// The name of the Contact parameter.
    pub const PARAM: &str = "+sip.instance";

    /// Reads the value of the parameter, with or without its quotes and brackets.
    pub fn parse(value: &str) -> Option<Self> {
        string_value(value).map(|urn| Self(urn.to_owned()))
    }

    /// Its URN.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// That of a contact.
    pub fn of(contact: &NameAddr) -> Option<Self> {
        Self::parse(contact.params.get(Self::PARAM)?)
    }

    /// That of the UE which a REGISTER keeps registered.
    pub fn registered_by(register: &Request) -> Option<Self> {
        let headers = &register.headers;
        headers
            .addresses("Contact")
            .filter(|contact| contact.params.seconds("expires").or(headers.expires()) != Some(0))
            .find_map(|contact| Self::of(&contact))
    }

    /// The one that a public GRUU of the default form names.
    pub fn in_gruu(uri: &Uri) -> Option<Self> {
        Self::parse(&unescape(uri.params.get("gr")?))
    }

    /// Its public GRUU under `aor`, in the default form of TS 24.229 5.4.7A.2.
    pub fn gruu(&self, aor: Uri) -> Uri {
        aor.with_param("gr", utf8_percent_encode(&self.0, ESCAPED))
    }

    /// Whether two UEs both have an instance, and not the same one.
    pub fn differ(one: Option<&Self>, other: Option<&Self>) -> bool {
        one.zip(other).is_some_and(|(one, other)| one != other)
    }
}

impl PartialEq for Instance {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }
}

/// The text of a feature tag's string value (RFC 3840 9).
fn string_value(value: &str) -> Option<&str> {
    Some(value.trim().trim_matches(['"', '<', '>'])).filter(|text| !text.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instance_survives_its_gruu() {
        let instance = Instance::parse("\"<urn:gsma:imei:90420156-025763-0;svn=42>\"").unwrap();
        let gruu = instance.gruu(Uri::sip(Some("a"), "ims.test")).to_string();
        assert_eq!(
            gruu,
            "sip:a@ims.test;gr=urn:gsma:imei:90420156-025763-0%3Bsvn%3D42"
        );
        assert_eq!(
            Instance::in_gruu(&Uri::parse(&gruu.to_uppercase()).unwrap()),
            Some(instance)
        );
        assert_eq!(Instance::parse("\"<>\""), None);
    }

    #[test]
    fn a_token_is_found_among_other_capabilities() {
        let request = Request::new(Method::Publish, Uri::sip(None, "as.test"))
            .with_header("P-Asserted-Identity", "<sip:a@ims.test>")
            .with_header(
                "Feature-Caps",
                r#"*;+sip.607, *;+g.3gpp.verstat;+G.3gpp.Registration-Token="<a,b;c>""#,
            );
        assert_eq!(
            Device::of(&request).unwrap().token,
            Some(RegistrationToken::new("a,b;c"))
        );
    }
}
