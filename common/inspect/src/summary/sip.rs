//! What a SIP message is for (TS 24.379, TS 24.281, TS 24.282), told from its fields and the names in its bodies.

use super::{Body, Summary, http::document, mcdata, short};
use crate::head::Text;

/// What a MESSAGE or an INFO is, by something that its body has. The first match counts.
const PURPOSES: [(&str, &str); 11] = [
    ("mbms-listening-status", "MBMS listening status"),
    ("mbms-suspension-status", "MBMS suspension"),
    ("mbms-usage-info", "MBMS bearer announcement"),
    ("affiliation-command", "affiliation command"),
    ("regroup+xml", "regroup"),
    ("video-push-url", "URL of the recording"),
    ("Configuration", "location configuration"),
    ("mcdata-signalling", "MCData signalling"),
    ("application/mikey", "key download"),
    ("Report", "location report"),
    ("location-info", "location request"),
];

/// Each indicator, with what it means when true and when false.
const INDICATORS: [(&str, &str, &str); 5] = [
    ("emergency-ind", "emergency", "no emergency"),
    ("imminentperil-ind", "imminent peril", "no imminent peril"),
    ("alert-ind", "alert", "no alert"),
    ("alert-ind-rcvd", "alert received", ""),
    ("broadcast-ind", "broadcast", ""),
];

pub(super) fn summary(text: &Text<'_>) -> Summary {
    let field = |names| text.get(names).unwrap_or_default();
    if let Some(status) = text.status() {
        let method = field(&["CSeq"]).split_ascii_whitespace().nth(1);
        let warning = field(&["Warning"]).split('"').nth(1);
        let facts = [method, warning].map(Option::unwrap_or_default);
        return Summary::response(status, &facts);
    }
    let body = Body(text.body);
    let (method, _) = text.request();
    let ends = text.get(&["Expires"]) == Some("0");
    let when = |condition: bool, fact: &'static str| if condition { fact } else { "" }.to_owned();
    let facts = match method {
        "" => return Summary::new("keep-alive", [""]),
        "REGISTER" => {
            let ends = ends || field(&["Contact", "m"]).contains("expires=0");
            let answers = field(&["Authorization"]).split("response=\"").nth(1);
            vec![
                when(ends, "deregistration"),
                when(body.has("access-token"), "service authorisation"),
                when(
                    answers.is_some_and(|rest| !rest.starts_with('"')),
                    "with credentials",
                ),
            ]
        }
        "INVITE" => invite(text),
        "PUBLISH" | "SUBSCRIBE" | "NOTIFY" => {
            let ended = field(&["Subscription-State"]).starts_with("terminated");
            let mut facts = event(text);
            facts.push(when(ended, "terminated"));
            facts.push(when(ends && method == "PUBLISH", "removal"));
            facts.push(when(ends && method == "SUBSCRIBE", "unsubscribe"));
            facts
        }
        "REFER" => refer(text),
        "MESSAGE" | "INFO" => message(text),
        "BYE" | "CANCEL" => {
            let reason = field(&["Reason"]).split('"').nth(1).unwrap_or_default();
            vec![body.element("release-reason").into(), reason.into()]
        }
        _ => Vec::new(),
    };
    Summary::new(method, facts)
}

fn invite(text: &Text<'_>) -> Vec<String> {
    let body = Body(text.body);
    let in_dialog = text.get(&["To", "t"]).is_some_and(|to| to.contains("tag="));
    let session = session(body);
    let is_bare = !in_dialog && body.has("m=application") && !body.has("-info+xml")
        || body.element("pre-established-session-ind") == "true";
    let mut facts = vec![
        if in_dialog { "re-INVITE" } else { "" }.to_owned(),
        if is_bare {
            "pre-established session"
        } else {
            session
        }
        .to_owned(),
        target(body),
        body.element("communication-state").to_owned(),
    ];
    facts.extend(indicators(body));
    let caller = short(body.element("calling-user-id"));
    facts.extend((!caller.is_empty()).then(|| format!("from {caller}")));
    facts
}

/// The kind of call, or of MCData communication.
fn session(body: Body<'_>) -> &str {
    match body.element("session-type") {
        "" if body.has("mcdatainfo") => body.element("request-type"),
        session => session,
    }
}

/// The group, or else the called users.
fn target(body: Body<'_>) -> String {
    let group = body.element("calling-group-id");
    let listed = names(body.quoted(" uri="));
    match group {
        "" if listed.is_empty() => short(body.element("request-uri")).to_owned(),
        "" => listed,
        _ => short(group).to_owned(),
    }
}

fn names<'a>(uris: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(uris.map(short)).join(", ")
}

fn indicators(body: Body<'_>) -> impl Iterator<Item = String> {
    let is_encrypted = move |name| body.has(&format!("{name} type=\"Encrypted\""));
    INDICATORS
        .iter()
        .map(move |&(name, on, off)| match body.element(name) {
            "true" | "1" => on.to_owned(),
            "false" | "0" => off.to_owned(),
            "" if is_encrypted(name) => format!("<{name}>"),
            _ => String::new(),
        })
}

fn event(text: &Text<'_>) -> Vec<String> {
    let body = Body(text.body);
    let package = text.get(&["Event", "o"]).unwrap_or_default();
    let package = package.split(';').next().unwrap_or_default().trim();
    let about = |topic: &str, detail: String| vec![topic.to_owned(), detail];
    let statuses = || names(body.quoted(" status=").take(3));
    match package {
        "poc-settings" if body.has("access-token") => about("service authorisation", "".into()),
        "poc-settings" => about("service settings", body.element("answer-mode").into()),
        "presence" if body.has("groupStatus") || body.has("additionalData") => {
            about("group dynamic data", String::new())
        }
        "presence" if body.has("PresInfoFA") || body.has("functional-alias") => {
            let aliases = names(body.quoted(" functionalAliasID="));
            vec!["functional alias".into(), aliases, statuses()]
        }
        "presence" => {
            let groups = names(body.quoted(" group="));
            vec!["affiliation".into(), groups, statuses()]
        }
        "xcap-diff" => {
            let selectors = body.quoted(" sel=").chain(body.quoted(" uri="));
            let mut documents = Vec::from_iter(selectors.filter_map(document));
            documents.dedup();
            about("xcap-diff", documents.join(", "))
        }
        "conference" => about("conference", short(body.element("request-uri")).into()),
        "reg" => about("registration state", String::new()),
        "refer" => {
            let fragment = Text::split(text.body);
            let status = fragment.status();
            let status = status.map(|(status, reason)| format!("{status} {reason}"));
            about("refer", status.unwrap_or_default())
        }
        _ => about(package, String::new()),
    }
}

/// A call on a pre-established session has its body escaped within the URI that it refers to.
fn refer(text: &Text<'_>) -> Vec<String> {
    let to = text.get(&["Refer-To", "r"]).unwrap_or_default();
    if to.contains("method=BYE") {
        return vec!["leave the call".into()];
    }
    let listed = Body(text.body).quoted(" uri=").next().unwrap_or(to);
    let inner = Vec::from_iter(percent_encoding::percent_decode_str(listed));
    let inner = Body(&inner);
    let whom = if listed.starts_with("<cid:") || listed.starts_with("cid:") {
        ""
    } else {
        short(listed)
    };
    let mut facts = vec![session(inner).into(), whom.into()];
    facts.extend(indicators(inner));
    facts
}

fn message(text: &Text<'_>) -> Vec<String> {
    let body = Body(text.body);
    let media_type = text.get(&["Content-Type", "c"]).unwrap_or_default();
    let kind = [body.element("request-type"), body.element("response-type")];
    let mut facts = Vec::from_iter(kind.map(str::to_owned).into_iter().chain(indicators(body)));
    // A request type says as much as the name of its signalling payload.
    let signalling = mcdata::signalling(media_type, body);
    let sender = short(body.element("calling-user-id"));
    let sender = (!signalling.is_empty() && !sender.is_empty()).then(|| format!("from {sender}"));
    if kind[0].is_empty() || !signalling.ends_with("SIGNALLING PAYLOAD") {
        facts.push(signalling);
    }
    if facts.iter().all(String::is_empty) {
        let mut purposes = PURPOSES.iter();
        let found = purposes.find(|(sign, _)| body.has(sign) || media_type.contains(sign));
        facts.extend(found.map(|(_, purpose)| (*purpose).to_owned()));
    } else {
        facts.push(target(body));
        facts.extend(sender);
    }
    facts
}
