//! Bad requests, and functions that do not answer.

use mcx_http::Peer;

use crate::bench::{ANN, Api, EVERY_TRIGGER, request, start};

/// Each method and path of the description, with its parameters filled in.
pub(crate) async fn described(api: &Api) -> Vec<(String, String)> {
    let description = api.call("GET", "/api/openapi.json", "").await.json;
    let mut routes = Vec::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let path = path.replace("/api/users/{user}", ANN).replace("{id}", "1");
        let path = path
            .replace("{tmgi}", "00000100F110")
            .replace("{group}", "sip%3Ag%40x")
            .replace(['{', '}', '*'], "");
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|method| (method.to_uppercase(), path.clone())));
    }
    assert!(routes.contains(&("GET".into(), "/api/calls".into())));
    routes
}

#[tokio::test]
async fn nothing_answers_without_the_token_or_without_tls() {
    let (api, functions) = start();
    let mut routes = described(&api).await;
    let others = ["/api/openapi.json", "/api/nothing", "/api/calls/1"];
    routes.extend(others.map(|path| ("GET".into(), path.into())));
    for (method, path) in routes {
        for value in [
            "",
            "Bearer",
            "Bearer ",
            "Bearer s3cre",
            "Bearer s3crett",
            "Basic s3cret",
            "s3cret",
        ] {
            let mut request = request(&method, &path, "");
            request.headers_mut().clear();
            if !value.is_empty() {
                request
                    .headers_mut()
                    .insert("authorization", value.parse().unwrap());
            }
            let answer = api.send(request).await;
            answer.assert_refused(401, "[admin] token");
            assert!(
                answer.headers["www-authenticate"]
                    .as_bytes()
                    .starts_with(b"Bearer ")
            );
            assert!(!answer.json.to_string().contains("s3cre"));
        }
        let mut plain = request(&method, &path, "");
        plain.extensions_mut().get_mut::<Peer>().unwrap().secure = false;
        api.send(plain).await.assert_refused(403, "HTTPS only");
    }
    assert!(functions.participating.is_empty() && functions.controlling.is_empty());
}

#[tokio::test]
async fn a_bad_request_gives_no_order() {
    let (api, functions) = start();
    let configure = &format!("{ANN}/location/configuration");
    let (other_service, large) = (EVERY_TRIGGER.replace("mcptt", "mcdata"), " ".repeat(32_769));
    for (method, path, body, status, cause) in [
        (
            "POST",
            "/api/users/sip%3Abob%40mcptt.test/csk",
            "",
            404,
            "no user has the ID sip:bob@",
        ),
        (
            "POST",
            "/api/users/bob/csk",
            "",
            404,
            "percent-encoded MC service ID",
        ),
        ("POST", "/api/users/%FF/csk", "", 400, "UTF-8"),
        ("DELETE", "/api/calls/%FF", "", 400, "UTF-8"),
        ("GET", "/api", "", 404, "openapi.json"),
        ("GET", "/api/", "", 404, "openapi.json"),
        ("GET", "/api/nothing", "", 404, "openapi.json"),
        ("PUT", configure, "<location-info>", 400, "not well-formed"),
        ("PUT", configure, "{}", 400, "not well-formed"),
        ("PUT", configure, "<!DOCTYPE a><a/>", 400, "DTD"),
        (
            "PUT",
            configure,
            "<location-info/>",
            400,
            "needs at least 1 <Configuration>",
        ),
        ("PUT", configure, &other_service, 400, "mcpttLocationInfo"),
        ("PUT", configure, &large, 413, "32768 bytes"),
    ] {
        api.call(method, path, body)
            .await
            .assert_refused(status, cause);
    }
    let answer = api.call("POST", configure, "").await;
    answer.assert_refused(405, "takes no POST");
    assert_eq!(answer.headers["allow"], "PUT");
    assert!(functions.participating.is_empty() && functions.controlling.is_empty());
}

#[tokio::test]
async fn a_stuck_function_times_out_and_then_turns_orders_away() {
    let (api, mut functions) = start();
    let list = || api.call("GET", "/api/calls", "");
    list().await.assert_refused(504, "did not answer in 200ms");
    list().await.assert_refused(503, "too many orders");
    functions.controlling.try_recv().unwrap();
    let (answer, ()) = tokio::join!(list(), async { drop(functions.controlling.recv().await) });
    answer.assert_refused(503, "dropped the order");
}

#[tokio::test]
async fn every_described_order_leads_to_a_function() {
    let (api, functions) = start();
    drop(functions);
    let orders = [
        "/api/calls",
        "/api/mbms/",
        "/location",
        "/csk",
        "/pre-established-sessions",
    ];
    let mut routes = described(&api).await;
    routes.retain(|(_, path)| {
        let rest = path.strip_prefix(ANN).unwrap_or(path);
        orders.iter().any(|start| rest.starts_with(start))
    });
    assert_eq!(routes.len(), 15);
    for (method, path) in routes {
        let is_switch = path.contains("/mbms/groups/");
        let body = if is_switch { r#"{"path":"auto"}"# } else { "" };
        api.call(&method, &path, body)
            .await
            .assert_refused(503, "is not running");
    }
}

#[tokio::test]
async fn the_description_has_every_schema_that_it_refers_to() {
    let description = start().0.call("GET", "/api/openapi.json", "").await.json;
    let text = description.to_string();
    let references = Vec::from_iter(text.split(r##""$ref":"#"##).skip(1));
    assert!(!references.is_empty());
    for reference in references {
        let (pointer, _) = reference.split_once('"').unwrap();
        assert!(description.pointer(pointer).is_some(), "{pointer}");
    }
    let scheme = &description["components"]["securitySchemes"]["admin_token"];
    assert_eq!(scheme["scheme"], "bearer");
}
