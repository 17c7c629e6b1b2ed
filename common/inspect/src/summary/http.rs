//! What an HTTP message is for: login (TS 24.482), keys (TS 33.180 annex D), documents (TS 24.481, 24.484)
//! or files (TS 24.282 10.2).

use super::{Body, Summary};
use crate::{body::form_pairs, head::Text};

/// By a piece of the path, the AUID or the media type, in lower case. The first match counts.
const DOCUMENTS: [(&str, &str); 9] = [
    ("init", "initial UE configuration"),
    ("ue-config", "UE configuration"),
    ("user-profile", "user profile"),
    ("service-config", "service configuration"),
    ("gktp", "group keys"),
    ("gmop", "group operation"),
    ("groups", "group document"),
    ("xcap-caps", "XCAP capabilities"),
    ("xcap-error", "XCAP error"),
];

const ENDPOINTS: [(&str, &str); 7] = [
    ("identity/v1/init", "KMS initialisation"),
    ("identity/v1/keyprov", "KMS key provisioning"),
    ("identity/v1/cert", "KMS certificates"),
    ("identity/v1/lookup", "KMS lookup"),
    ("openid-configuration", "OpenID discovery"),
    ("jwks", "token signing keys"),
    ("userinfo", "user information"),
];

/// Where our media storage function lies.
const FILES: &str = "/content";
/// In place of a body that the trace does not keep.
const OMITTED: &str = "mcx-omitted-length";

pub(super) fn summary(text: &Text<'_>) -> Summary {
    let body = Body(text.body);
    let size = text.get(&[OMITTED]).filter(|size| *size != "0");
    let size = size.map(|size| format!("{size} bytes")).unwrap_or_default();
    if let Some(status) = text.status() {
        let location = text.get(&["Location"]).unwrap_or_default();
        let query = location.split_once('?').map_or("", |(_, query)| query);
        let media_type = text.get(&["Content-Type"]).unwrap_or_default();
        let errors = ["\"error\":", "\"error_description\":", " phrase="];
        let mut facts = Vec::from_iter(errors.iter().filter_map(|key| body.quoted(key).next()));
        let refused = parameter(query, "error");
        facts.extend(refused.as_deref());
        let explained = (status.0 >= 400).then(|| body.element("ErrorMsg"));
        facts.extend(explained.filter(|text| !text.is_empty()));
        if facts.is_empty() {
            facts.extend(match () {
                () if parameter(query, "code").is_some() => Some("authorisation code"),
                () if status.0 == 201 && location.contains(FILES) => Some("file stored"),
                () if !size.is_empty() => Some(size.as_str()),
                () if body.has("\"access_token\"") => Some("tokens"),
                () if body.has("KmsKeySet") => Some("key sets"),
                () if body.has("KmsCertificate") => Some("KMS certificate"),
                () if media_type.starts_with("text/html") && body.has("password") => {
                    Some("login form")
                }
                () if status.0 >= 400 && media_type.starts_with("text/plain") => {
                    let text = str::from_utf8(text.body).unwrap_or_default();
                    text.strip_prefix(&format!("{}: ", status.0)).or(Some(text))
                }
                () => document(media_type),
            });
        }
        return Summary::response(status, &facts);
    }

    let (method, target) = text.request();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    // A request to the proxy is in absolute form.
    let local = path
        .split_once("://")
        .and_then(|(_, rest)| Some(&rest[rest.find('/')?..]));
    match local.unwrap_or(path).strip_prefix(FILES) {
        Some("" | "/") if method == "POST" => return Summary::new(method, ["file upload", &size]),
        Some(name) if name.starts_with('/') => {
            let range = text.get(&["Range"]).unwrap_or_default();
            return Summary::new(method, ["file download", range, &name[1..]]);
        }
        _ => {}
    }
    let form = str::from_utf8(text.body).unwrap_or_default();
    let form = if form.starts_with('<') { "" } else { form };
    let given = |name| parameter(query, name).or_else(|| parameter(form, name));
    if let Some(grant) = given("grant_type") {
        return Summary::new(method, ["token request", &grant]);
    }
    if given("password").is_some() {
        let user = given("user").or_else(|| given("username"));
        return Summary::new(method, ["login", &user.unwrap_or_default()]);
    }
    if given("response_type").is_some() {
        return Summary::new(method, ["authentication request"]);
    }
    let endpoint = ENDPOINTS.iter().find(|(sign, _)| path.contains(sign));
    let purpose = endpoint.map(|(_, name)| *name).or_else(|| document(path));
    Summary::new(method, [purpose.unwrap_or(path)])
}

/// The kind of document that a path or a media type names.
pub(super) fn document(name: &str) -> Option<&'static str> {
    // What follows these names a user or a group, which may be called anything.
    let name = name.split("/users/").next()?.split("/global/").next()?;
    let name = name.to_ascii_lowercase();
    let (_, kind) = DOCUMENTS.iter().find(|(sign, _)| name.contains(sign))?;
    Some(kind)
}

fn parameter(form: &str, name: &str) -> Option<String> {
    form_pairs(form).find_map(|(key, value)| (key == name).then(|| value.into_owned()))
}
