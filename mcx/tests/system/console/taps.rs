//! What the taps put in the trace for SIP and HTTP, and what they keep out.

pub(super) mod client;

use std::{collections::BTreeSet, fs};

use mcx_sip::Method;
use serde_json::Value;

use self::client::{Wire, callee, get, of_user, rows, send, ue};
use crate::{
    curl::{curl, log_in},
    judges,
    lab::{Lab, eventually},
};

fn text<'a>(row: &'a Value, key: &str) -> &'a str {
    row[key].as_str().unwrap_or_default()
}

fn entry_routes(rows: &[Value]) -> Vec<String> {
    let route = |row| format!("traces/entries/{}", text(row, "id"));
    rows.iter().map(route).collect()
}

#[test]
fn each_message_of_a_protected_call_has_its_lanes_its_user_and_its_plain_form() {
    if !judges::installed("the trace labels a call", "curl") {
        return;
    }
    let lab = &Lab::start_with("", &["--protection", "required"]);
    let [a, b] = ["A", "B"].map(|user| of_user(lab, user, "username"));
    let mut callee = callee(lab, "--calls 1");
    assert!(
        ue(lab, "call user B --user A --listen 0.1")
            .status()
            .unwrap()
            .success()
    );
    assert!(callee.wait().success());

    let all = rows(lab, "kinds=sip,http&internal=true");
    let lanes = all
        .iter()
        .flat_map(|row| [text(row, "from"), text(row, "to")]);
    let functions = [
        "sip-core",
        "participating",
        "controlling",
        "idms",
        "kms",
        "cms",
    ];
    let (lanes, known) = (
        BTreeSet::from_iter(lanes),
        [&functions[..], &[a, b]].concat(),
    );
    assert!(known.iter().all(|lane| lanes.contains(lane)), "{lanes:?}");
    for row in all.iter().filter(|row| row["kind"] == "sip") {
        let ends = [text(row, "from"), text(row, "to")];
        assert!(row["call"].is_string(), "{row}");
        assert!(
            row["user"].is_string() || ends.contains(&"controlling"),
            "{row}"
        );
    }
    // The callee gets the BYE that the caller has sent.
    let bye = eventually("two BYEs", || {
        // Base64 has these letters by chance.
        let mut bye = rows(lab, "kinds=sip&q=BYE");
        bye.retain(|row| text(row, "label").starts_with("BYE"));
        (bye.len() >= 2).then_some(bye)
    });
    let arrows = bye.iter();
    let arrows = Vec::from_iter(arrows.map(|row| ["from", "to", "user"].map(|key| text(row, key))));
    assert_eq!(arrows, [[a, "sip-core", a], ["sip-core", b, b]]);

    let is_summed_up = |row: &Value| {
        text(row, "label").starts_with("INVITE")
            && row["from"] == a
            && text(row, "detail").contains("user-b")
    };
    assert!(all.iter().any(is_summed_up), "{all:?}");

    // Only what comes before the login has no user.
    let http = Vec::from_iter(all.iter().filter(|row| row["kind"] == "http"));
    let requests = http.iter().filter(|row| row["status"].is_null());
    for row in requests.filter(|row| row["user"].is_null()) {
        let line = format!("{} {}", text(row, "label"), text(row, "detail"));
        assert!(line.contains("init") || line.contains("authorize"), "{row}");
    }
    assert!(!format!("{http:?}").contains("/api"));

    let callers_id = of_user(lab, "A", "mcptt_id");
    let mut opened = BTreeSet::new();
    let signs = ["CipherValue", "mc1-encryption"];
    let is_encrypted = |text: &str| signs.iter().any(|sign| text.contains(sign));
    let encrypted = signs.map(|sign| rows(lab, &format!("kinds=sip&q={sign}")));
    for entry in download(lab, &entry_routes(&encrypted.concat())) {
        let entry: Value = serde_json::from_str(&entry).unwrap();
        let (row, decoded) = (&entry["row"], &entry["decoded"]);
        let (raw, plain) = (text(decoded, "raw"), text(decoded, "plain"));
        assert!(is_encrypted(raw) && !raw.contains(callers_id), "{raw}");
        assert!(!plain.is_empty() && !is_encrypted(plain), "{row}: {plain}");
        if let Some((_, token)) = plain.split_once(">eyJ") {
            assert!(
                token.split('<').next().unwrap().ends_with("****"),
                "{plain}"
            );
            opened.insert("a token".to_owned());
        }
        let method = text(row, "label").split(' ').next().unwrap();
        opened.insert(format!("{method} to {}", text(row, "to")));
    }
    for expected in [
        "a token",
        "INVITE to sip-core",
        &format!("INVITE to {b}"),
        &format!("NOTIFY to {a}"),
    ] {
        assert!(opened.contains(expected), "{expected}: {opened:?}");
    }
}

#[test]
fn findings_have_their_own_messages_and_no_route_gives_a_secret_away() {
    if !judges::installed("the trace masks secrets", "curl") {
        return;
    }
    let lab = &Lab::start();
    let tokens = ["A", "B"].map(|user| log_in(lab, user));
    register_at_once_without_client_ids(lab, &tokens);
    misplace_passwords(lab);

    let mut secrets = vec!["S3CRET", lab.pixit("admin.token")];
    for (user, tokens) in ["A", "B"].iter().zip(&tokens) {
        secrets.extend(["password", "sip_password"].map(|key| of_user(lab, user, key)));
        let names = ["access_token", "id_token", "refresh_token"];
        secrets.extend(names.map(|name| text(tokens, name).rsplit('.').next().unwrap()));
    }
    let mut routes = entry_routes(&rows(lab, "internal=true"));
    routes.extend(["traces", "traces/export.csv"].map(|route| format!("{route}?internal=true")));
    routes.extend(
        ["wire", "decrypted"]
            .map(|form| format!("traces/capture.pcapng?internal=true&form={form}")),
    );
    routes.extend(["findings", "checklist"].map(String::from));
    let a = of_user(lab, "A", "username");
    routes.extend(["html", "csv"].map(|form| format!("findings/report.{form}?client={a}")));
    let seen = download(lab, &routes).concat() + &lab.output();
    for secret in secrets {
        let place = seen
            .find(secret)
            .map(|at| &seen[seen.floor_char_boundary(at.saturating_sub(200))..at]);
        assert_eq!(place, None, "{secret}");
    }
    // The messages are there, and so are a token's claims.
    let claims = text(&tokens[0], "access_token").split('.').nth(1).unwrap();
    for masked in [
        "password=***",
        "Basic ***",
        "client_secret=***",
        "message/sip",
        &format!("login · {}", &a[1..]),
        claims,
    ] {
        assert!(seen.contains(masked), "{masked}");
    }
}

/// The answers to all `routes`, by one curl.
fn download(lab: &Lab, routes: &[String]) -> Vec<String> {
    let (url, folder) = (lab.pixit("admin.url"), lab.path("answers"));
    let files = Vec::from_iter((0..=routes.len()).map(|n| folder.join(n.to_string())));
    let urls = Vec::from_iter(routes.iter().map(|route| format!("{url}/api/{route}")));
    let mut flags = vec!["--create-dirs", "--fail", "--fail-early"];
    for (url, file) in urls.iter().zip(&files) {
        flags.extend(["-o", file.to_str().unwrap(), url]);
    }
    flags.extend(["-o", files[routes.len()].to_str().unwrap()]);
    assert_eq!(send(lab, "GET", "calls", &flags).status, 200);
    let read = |file| String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned();
    files[..routes.len()].iter().map(read).collect()
}

/// Both REGISTERs are on their way before either is handled. Each has a password where none belongs.
fn register_at_once_without_client_ids(lab: &Lab, tokens: &[Value; 2]) {
    let clients = [("A", &tokens[0]), ("B", &tokens[1])].map(|(user, tokens)| {
        let info = format!(
            "<mcpttinfo xmlns='urn:3gpp:ns:mcpttInfo:1.0'><mcptt-Params><mcptt-access-token type='Normal'>\
             <mcpttString>{}</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>",
            text(tokens, "access_token")
        );
        let wire = Wire::to_core(lab);
        let first = wire.request(user, Method::Register);
        let register = (wire.authorised(user, &first))
            .with_header("Proxy-Authorization", "Basic S3CRET")
            .with_header("Reply-To", "<sip:ann:S3CRET@h>")
            .with_body("application/vnd.3gpp.mcptt-info+xml", info);
        (user, wire, register)
    });
    clients
        .iter()
        .for_each(|(_, wire, register)| wire.send(register));
    for (user, wire, register) in &clients {
        assert_eq!(wire.response_to(register).status, 200);
        let route = format!("findings?user={}", of_user(lab, user, "username"));
        let finding = eventually("the finding", || {
            let all = get(lab, &route)["clients"][0]["findings"]
                .as_array()?
                .clone();
            all.into_iter()
                .find(|finding| finding["code"] == "no-client-id")
        });
        let raw = text(&finding["message"], "raw");
        assert!(
            raw.starts_with("REGISTER") && raw.contains(register.headers.call_id()),
            "{raw}"
        );
        let user = of_user(lab, user, "username");
        let rows = get(lab, &format!("traces?kinds=finding&user={user}"))["rows"].to_string();
        assert!(rows.contains("no-client-id"), "{rows}");
    }
}

fn misplace_passwords(lab: &Lab) {
    let (origin, a) = (lab.pixit("http.origin"), of_user(lab, "A", "username"));
    let (admin, client) = (lab.pixit("admin.token"), lab.pixit("oauth.client_id"));
    let refresh = format!(
        "grant_type=refresh_token&refresh_token=S3CRET1&client_id={client}&client_secret=S3CRET2"
    );
    let grant = |rest: &str| format!("grant_type=refresh_token&refresh_token=x&client_id={rest}");
    let redirect = |uri| format!("idms/authorize?client_id={client}&redirect_uri={uri}");
    for (path, flags) in [
        (
            "idms/token",
            vec!["-d", &grant("S3CRET-1&client_secret=S3CRET-1")],
        ),
        ("idms/token", vec!["-d", &grant(admin)]),
        ("idms/token", vec!["-d", &grant("c;client_secret=S3CRET")]),
        (&redirect("mcx%3A%2F%2Fx%3Fpassword%3DS3CRET"), vec![]),
        (&redirect("https://u:S3CRET@h/cb"), vec![]),
        (&redirect("https%3A%2F%2Fu%3AS3CRET%40h%2Fcb"), vec![]),
        (
            "idms/userauth",
            vec!["-d", &format!("user=S3CRET&password={a}")],
        ),
        (
            "idms/userauth",
            vec!["-d", &format!("user={}&password=S3CRET", &a[1..])],
        ),
        (
            "idms/userauth",
            vec!["-d", &format!("user={a}&password=S3CRET&S3CRET")],
        ),
        (
            "idms/userauth",
            vec!["-d", &format!("username={a}&kennwort=S3CRET")],
        ),
        (
            "idms/userauth",
            vec!["-d", r#"{"login":{"password":"S3CRET"}}"#],
        ),
        ("idms/userauth", vec!["-F", "password=S3CRET"]),
        ("idms/userauth?password=S3CRET1", vec![]),
        (
            "idms/authorize",
            vec!["-H", "Authorization: Basic S3CRET", "-b", "c=S3CRET"],
        ),
        ("idms/token", vec!["-d", &refresh]),
        (
            "cms/x",
            vec!["--oauth2-bearer", admin, "-H", "X-Password: S3CRET"],
        ),
        (&format!("API/calls?key={admin}"), vec![]),
        ("console/login", vec!["-d", &format!("token={admin}")]),
    ] {
        assert_ne!(
            curl(lab, &format!("{origin}/{path}"), &flags, &[]).status,
            0
        );
        // The checklist keeps only the latest failure.
        let checklist = get(lab, "checklist").to_string();
        assert!(
            !checklist.contains("S3CRET") && !checklist.contains(admin),
            "{checklist}"
        );
    }
    // An operator's mistake is no client's refusal.
    assert_eq!(send(lab, "GET", "no-such-route", &[]).status, 404);
    let refusals = rows(lab, "kinds=refusal");
    assert!(!format!("{refusals:?}").contains("no-such-route"));
    assert!(
        refusals
            .iter()
            .any(|row| row["user"] == a && row["from"] == "idms"),
        "{refusals:?}"
    );
}
