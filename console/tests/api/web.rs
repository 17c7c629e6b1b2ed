//! The login, and what a session may do.

use std::{fs, path::Path};

use axum::http::{HeaderValue, Response};
use mcx_http::Peer;

use crate::{
    bench::{Api, request, start},
    refusals::described,
};

type Headers<'a> = &'a [(&'static str, &'a str)];

const OWN: (&str, &str) = ("origin", "https://lab.test:8443");
/// Another host, another port, no TLS, a longer name, and a sandboxed frame.
const FOREIGN: [&str; 5] = [
    "https://other.test:8443",
    "https://lab.test:8444",
    "http://lab.test:8443",
    "https://lab.test:8443.other.test",
    "null",
];

/// A request without the token.
async fn send(
    api: &Api,
    method: &str,
    path: &str,
    headers: Headers<'_>,
    body: &str,
) -> Response<String> {
    let mut request = request(method, path, body);
    request.headers_mut().clear();
    let form = ("content-type", "application/x-www-form-urlencoded");
    for (name, value) in [("host", "lab.test:8443"), form].iter().chain(headers) {
        let value = HeaderValue::from_bytes(value.as_bytes()).unwrap();
        request.headers_mut().insert(*name, value);
    }
    api.exchange(request).await
}

async fn log_in(api: &Api, form: &str) -> Response<String> {
    send(api, "POST", "/console/login", &[OWN], form).await
}

/// The cookie and the CSRF value of a new session.
async fn session(api: &Api) -> (String, String) {
    let answer = log_in(api, "token=s3cret").await;
    let cookie = header(&answer, "set-cookie").split(';').next().unwrap();
    let page = send(api, "GET", "/console/live", &[("cookie", cookie)], "").await;
    let csrf = values(page.body(), r#"name="csrf" content=""#).remove(0);
    (cookie.to_owned(), csrf)
}

fn header<'a>(response: &'a Response<String>, name: &str) -> &'a str {
    response.headers()[name].to_str().unwrap()
}

/// What stands between each `start` and the next quote.
fn values(html: &str, start: &str) -> Vec<String> {
    let rests = html.split(start).skip(1);
    Vec::from_iter(rests.map(|rest| rest.split('"').next().unwrap().to_owned()))
}

fn assets(folder: &Path, prefix: &str) -> Vec<String> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(Result::unwrap)
        .map(|entry| {
            let path = format!("{prefix}/{}", entry.file_name().display());
            match entry.path().is_dir() {
                true => assets(&entry.path(), &path),
                false => vec![path],
            }
        });
    paths.flatten().collect()
}

#[tokio::test]
async fn only_the_login_page_and_what_it_links_answer_without_a_session() {
    let api = start().0;
    let (cookie, _) = session(&api).await;
    let login = send(&api, "GET", "/console/login", &[], "").await;
    assert_eq!(login.status(), 200);
    let public = [
        values(login.body(), "href=\""),
        values(login.body(), "src=\""),
    ]
    .concat();
    let shell = send(&api, "GET", "/console/trace", &[("cookie", &cookie)], "").await;
    let mut pages = values(shell.body(), "<a href=\"");
    assert_eq!(pages.len(), 8);
    let mut files = assets(Path::new("assets"), "/console/assets");
    files.extend(["js", "css"].map(|kind| format!("/console/assets/ladder.{kind}")));

    for path in pages.iter().chain(&files) {
        let answer = send(&api, "GET", path, &[("cookie", &cookie)], "").await;
        assert_eq!(answer.status(), 200, "{path}");
        assert_eq!(header(&answer, "x-content-type-options"), "nosniff");
        assert!(header(&answer, "content-security-policy").contains("frame-ancestors 'none'"));
    }
    for path in files {
        let status = send(&api, "GET", &path, &[], "").await.status();
        assert_eq!(
            status,
            if public.contains(&path) { 200 } else { 401 },
            "{path}"
        );
    }
    pages.extend(["/", "/console", "/console/", "/console/nothing"].map(String::from));
    for path in pages {
        let answer = send(&api, "GET", &path, &[], "").await;
        assert!(
            header(&answer, "location").starts_with("/console/login"),
            "{path}"
        );
        assert_eq!(answer.body(), "");
    }
    for name in [
        "../tsconfig.json",
        "%2e%2e/../common/inspect/assets/ladder.js",
        "lib/../console.css",
    ] {
        let path = format!("/console/assets/{name}");
        assert_eq!(send(&api, "GET", &path, &[], "").await.status(), 401);
        assert_eq!(
            send(&api, "GET", &path, &[("cookie", &cookie)], "")
                .await
                .status(),
            404
        );
    }
    for (method, path) in [
        ("GET", "/console/login"),
        ("POST", "/console/login"),
        ("GET", "/console/live"),
    ] {
        let mut plain = request(method, path, "token=s3cret");
        plain.extensions_mut().get_mut::<Peer>().unwrap().secure = false;
        api.send(plain).await.assert_refused(403, "HTTPS only");
    }
}

#[tokio::test]
async fn a_login_sets_a_guarded_cookie_and_returns_only_to_a_page_of_the_console() {
    let api = start().0;
    let answer = log_in(&api, "token=+%22s3cret%22+").await;
    let cookie = header(&answer, "set-cookie");
    assert!(cookie.starts_with("__Host-mcx-8443=") && !cookie.contains("s3cret"));
    assert!(cookie.ends_with("; Path=/; Secure; HttpOnly; SameSite=Strict"));

    let wanted = "/console/trace?user=a&q=%22x";
    let asked = send(&api, "GET", wanted, &[], "").await;
    let (_, query) = header(&asked, "location").split_once('?').unwrap();
    let answer = log_in(&api, &format!("token=s3cret&{query}")).await;
    assert_eq!(header(&answer, "location"), wanted);
    for next in [
        "//other.test",
        "https://other.test/console/a",
        "/console/..//other.test",
        "/console/a?%0d%0ab:c",
        "/api/calls",
    ] {
        let answer = log_in(&api, &format!("token=s3cret&next={next}")).await;
        assert_eq!(header(&answer, "location"), "/console/connect", "{next}");
    }
    for form in [
        "",
        "token=",
        "token=s3cre",
        "token=%FF",
        "token=a&token=b",
        "next=/console/a?\"><b>",
    ] {
        let answer = log_in(&api, form).await;
        assert_eq!(answer.status(), 403, "{form}");
        assert!(answer.body().contains("not the admin token") && !answer.body().contains("<b>"));
        assert!(!answer.headers().contains_key("set-cookie"));
    }
}

#[tokio::test]
async fn a_session_opens_the_api_until_it_logs_out_and_no_altered_cookie_does() {
    let api = start().0;
    let ((cookie, csrf), (other, _)) = (session(&api).await, session(&api).await);
    let status = async |cookie: &str| {
        let line = format!("theirs=é; {cookie}; more=1");
        send(&api, "GET", "/api/openapi.json", &[("cookie", &line)], "")
            .await
            .status()
    };
    assert_eq!(status(&cookie).await, 200);
    let unsigned = cookie.rsplit_once('.').unwrap().0;
    for altered in [
        &cookie.replacen('=', "=9", 1),
        &cookie.replacen("8443", "8444", 1),
        unsigned,
        &format!("{unsigned}.{csrf}"),
        "__Host-mcx-8443=s3cret",
    ] {
        assert_eq!(status(altered).await, 401, "{altered}");
    }
    let headers = [OWN, ("cookie", &cookie), ("x-mcx-csrf", &csrf)];
    let answer = send(&api, "POST", "/console/logout", &headers, "").await;
    assert!(header(&answer, "set-cookie").starts_with("__Host-mcx-8443=; Max-Age=0"));
    assert_eq!(status(&cookie).await, 401);
    assert_eq!(status(&other).await, 200);
}

#[tokio::test]
async fn another_site_can_neither_use_a_session_nor_log_in() {
    let (api, functions) = start();
    let ((cookie, csrf), (_, other_csrf)) = (session(&api).await, session(&api).await);
    let (cookie, csrf) = (("cookie", &*cookie), ("x-mcx-csrf", &*csrf));
    let mut routes = described(&api).await;
    routes.push(("POST".into(), "/console/logout".into()));
    for (method, path) in routes {
        let mut forged = Vec::from(FOREIGN.map(|origin| vec![cookie, csrf, ("origin", origin)]));
        for site in ["cross-site", "same-site"] {
            forged.push(vec![
                cookie,
                csrf,
                ("sec-fetch-site", site),
                ("sec-fetch-dest", "document"),
            ]);
        }
        if method != "GET" {
            forged.extend([
                vec![cookie, OWN],
                vec![cookie, csrf],
                vec![cookie, OWN, ("x-mcx-csrf", &other_csrf)],
            ]);
        }
        for headers in forged {
            let answer = send(&api, &method, &path, &headers, "").await;
            assert_eq!(answer.status(), 403, "{method} {path} {headers:?}");
            assert!(!answer.headers().contains_key("access-control-allow-origin"));
        }
    }
    assert!(functions.participating.is_empty() && functions.controlling.is_empty());
    send(&api, "DELETE", "/api/calls/1", &[cookie, csrf, OWN], "").await;
    assert_eq!(functions.controlling.len(), 1);

    let origins = FOREIGN.map(|origin| vec![("origin", origin)]);
    for headers in origins
        .into_iter()
        .chain([vec![], vec![OWN, ("sec-fetch-site", "same-site")]])
    {
        let answer = send(&api, "POST", "/console/login", &headers, "token=s3cret").await;
        assert_eq!(answer.status(), 403, "{headers:?}");
        assert!(!answer.headers().contains_key("set-cookie"));
    }
    for (destination, status) in [("document", 200), ("iframe", 403), ("script", 403)] {
        let headers = [
            cookie,
            ("sec-fetch-site", "same-site"),
            ("sec-fetch-dest", destination),
        ];
        assert_eq!(
            send(&api, "GET", "/console/live", &headers, "")
                .await
                .status(),
            status
        );
    }
}

#[tokio::test]
async fn guessing_shuts_an_address_out_of_the_token_but_not_of_its_session() {
    let api = start().0;
    let (cookie, _) = session(&api).await;
    let description = async |header| send(&api, "GET", "/api/openapi.json", &[header], "").await;
    for _ in 0..30 {
        assert_eq!(
            description(("authorization", "Bearer stale"))
                .await
                .status(),
            401
        );
    }
    for guess in 1..10 {
        assert_eq!(log_in(&api, &format!("token={guess}")).await.status(), 403);
    }
    assert_eq!(log_in(&api, "token=s3cret").await.status(), 429);
    let refused = description(("authorization", "Bearer s3cret")).await;
    assert_eq!(refused.status(), 429);
    assert!(matches!(header(&refused, "retry-after"), "1" | "2"));
    assert_eq!(description(("cookie", &cookie)).await.status(), 200);
}

#[tokio::test]
async fn an_unchanged_asset_is_not_sent_again() {
    let (api, path) = (start().0, "/console/assets/console.css");
    let first = send(&api, "GET", path, &[], "").await;
    assert_eq!(header(&first, "content-type"), "text/css; charset=utf-8");
    for (tag, status) in [(header(&first, "etag"), 304), ("\"old\"", 200)] {
        assert_eq!(
            send(&api, "GET", path, &[("if-none-match", tag)], "")
                .await
                .status(),
            status
        );
    }
}
