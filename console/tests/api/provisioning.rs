//! The routes of provisioning, on a database in memory.

use axum::{Router, body::to_bytes, http::Response};
use mcx_provision::{Credentials, Defaults, Provisioner};
use mcx_store::{Lab, Store};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::bench::request;

struct Api(Router);

impl Api {
    async fn start() -> Self {
        let templates = Lab::in_domain("mcptt.test").unwrap().templates();
        let defaults = Defaults::new(templates, "ims.test", |s| format!("{}.test", s.name()));
        let lab = Provisioner::new(Store::in_memory().await.unwrap(), defaults);
        let credentials = |account| Credentials::new(account, [("trk".into(), "00".into())].into());
        Self(mcx_console::provisioning::router(lab, credentials))
    }

    async fn send(&self, route: &str, body: &str, etag: Option<&str>) -> Response<String> {
        let (method, path) = route.split_once(' ').unwrap();
        let mut request = request(method, &format!("/api/{path}"), body);
        if let Some(etag) = etag {
            request
                .headers_mut()
                .insert("if-match", etag.parse().unwrap());
        }
        let (head, body) = self.0.clone().oneshot(request).await.unwrap().into_parts();
        let body = to_bytes(body, usize::MAX).await.unwrap();
        Response::from_parts(head, String::from_utf8(body.into()).unwrap())
    }

    async fn expect(&self, status: u16, route: &str, body: impl ToString) -> Value {
        let answer = self.send(route, &body.to_string(), None).await;
        assert_eq!(answer.status(), status, "{route}: {}", answer.body());
        serde_json::from_str(answer.body()).unwrap_or_default()
    }
}

#[tokio::test]
async fn what_is_shown_can_be_put_back_and_is_gone_when_deleted() {
    let api = Api::start().await;
    let client = json!({"client_id": "my app", "redirect_uris": ["app://cb"]});
    let things = [
        ("users", "sip:ann@ims.test", json!({"username": "ann"})),
        (
            "groups",
            "fire",
            json!({"name": "Fire", "members": [{"user": "ann"}]}),
        ),
        ("oauth-clients", "my%20app", client),
    ];
    for (kind, name, body) in &things {
        let created = api.expect(201, &format!("POST {kind}"), body).await;
        api.expect(409, &format!("POST {kind}"), body).await;
        api.expect(400, &format!("POST {kind}"), "{}").await;
        api.expect(400, &format!("PUT {kind}/{name}"), json!({"colour": 1}))
            .await;
        assert_eq!(
            api.expect(200, &format!("PUT {kind}/{name}"), &created)
                .await,
            created
        );
        assert_eq!(
            api.expect(200, &format!("GET {kind}/{name}"), "").await,
            created
        );
        assert_eq!(
            api.expect(200, &format!("GET {kind}"), "").await,
            json!([created])
        );
    }
    for (kind, name, _) in &things {
        api.expect(204, &format!("DELETE {kind}/{name}"), "").await;
        for method in ["GET", "PUT", "DELETE"] {
            api.expect(404, &format!("{method} {kind}/{name}"), "{}")
                .await;
        }
    }
}

#[tokio::test]
async fn only_credentials_and_the_whole_lab_show_a_password_unasked() {
    let api = Api::start().await;
    api.expect(
        201,
        "POST users",
        json!({"username": "ann", "password": "hush"}),
    )
    .await;
    for (path, shows) in [
        ("users", false),
        ("users/ann", false),
        ("users/ann/credentials", true),
        ("provision/export", true),
        ("provision/export?secrets=false", false),
        ("provision/export?format=users", false),
        ("provision/export?format=users&secrets=true", true),
    ] {
        let body = api.send(&format!("GET {path}"), "", None).await.into_body();
        assert_eq!(
            (body.contains("ann"), body.contains("hush")),
            (true, shows),
            "{path}"
        );
    }
}

#[tokio::test]
async fn an_edit_needs_the_etag_that_it_was_made_from() {
    let api = Api::start().await;
    api.expect(201, "POST groups", json!({"name": "Fire"}))
        .await;
    let name = "documents/group/sip:fire@mcptt.test";
    let (put, read) = (
        format!("PUT {name}"),
        api.send(&format!("GET {name}?indent=true"), "", None).await,
    );
    let etag = Some(read.headers()["etag"].to_str().unwrap());
    let edited = read.body().replace(">Fire<", ">Rescue<");

    api.expect(428, &put, &edited).await;
    let broken = api
        .send(&put, &edited.replace(">Rescue<", "><<"), etag)
        .await;
    assert!(
        broken.status() == 400 && broken.body().contains("\"line\":4"),
        "{broken:?}"
    );
    let stored = api.send(&put, &edited, etag).await;
    assert_eq!(api.send(&put, read.body(), etag).await.status(), 412);

    let listed = api.expect(200, "GET documents", "").await;
    assert_eq!(stored.headers()["etag"], listed[0]["etag"].to_string());
    assert_eq!(
        api.expect(200, "GET groups/fire", "").await["name"],
        "Rescue"
    );
}

#[tokio::test]
async fn a_file_may_come_in_parts_and_a_misspelt_dry_run_changes_nothing() {
    let api = Api::start().await;
    api.expect(400, "POST provision/import?dryrun=true", "username\nann")
        .await;
    let refusal = api
        .expect(
            400,
            "POST provision/import",
            "username,release\nann,x\nben,y",
        )
        .await;
    assert_eq!(refusal["faults"][1]["line"], 3);
    assert_eq!(api.expect(200, "GET users", "").await, json!([]));

    let first = api
        .expect(200, "POST provision/uploads", "username\na")
        .await;
    let query = format!("?upload={}", first["upload"].as_str().unwrap());
    api.expect(200, &format!("POST provision/uploads{query}"), "nn\nb")
        .await;
    let outcome = api
        .expect(200, &format!("POST provision/import{query}"), "en")
        .await;

    assert_eq!(
        [0, 1].map(|at| outcome["changes"][at]["name"].clone()),
        ["ann", "ben"]
    );
    api.expect(404, &format!("POST provision/import{query}"), "")
        .await;
}
