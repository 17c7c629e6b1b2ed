use axum::http::{Request, Response};

use super::*;

fn masked(body: &str, is_login: bool) -> String {
    String::from_utf8(Masker::new(&[], is_login).body(body.as_bytes())).unwrap()
}

#[test]
fn secrets_are_masked_in_every_form_of_body() {
    for (sent, traced) in [
        ("user=a%40b&password=p%26q", "user=a%40b&password=***"),
        ("Password=p&q=r&pass2&user=a", "Password=***&user=a"),
        ("%70assword=p", "password=***"),
        ("user=a\r\npassword=p", "user=a\r\npassword=***"),
        ("user%3Da%26password%3Dp", "user%3Da%26password%3D***"),
        ("code=c&code_verifier=v", "code=***&code_verifier=***"),
        ("id_token_hint=eyJh.e.sig", "id_token_hint=eyJh.e.***"),
        (r#"{"id_token":"t","n":1}"#, r#"{"id_token":"***","n":1}"#),
        (r#"[{"a":{"\u0070wd":1}}]"#, r#"[{"a":{"pwd":"***"}}]"#),
        (
            r#"{"a":"{\"password\":\"p\"}"}"#,
            r#"{"a":"{\"password\":***"}"#,
        ),
        (r#"{"password":"p"#, "***"),
        ("p\0a\0s\0s\0=\0p\0", "***"),
        ("--b\r\nname=\"password\"\r\n\r\np\r\n--b--", "***"),
        ("<password>p</password>b", "<password>***</password>b"),
        ("<pwd><![CDATA[p]]></pwd>", "<pwd><![CDATA[***]]></pwd>"),
        ("<a password='p'>b</a>", "<a password=***>b</a>"),
        (
            "<a><UserDecryptKey t='k'>04AB</UserDecryptKey><b>1</b></a>",
            "<a><UserDecryptKey t='k'>***</UserDecryptKey><b>1</b></a>",
        ),
        (
            "<k:UserSigningKeySSK>AB</k:UserSigningKeySSK>",
            "<k:UserSigningKeySSK>***</k:UserSigningKeySSK>",
        ),
    ] {
        assert_eq!(masked(sent, false), traced);
    }
}

#[test]
fn what_is_no_secret_stays() {
    for body in [
        "code_challenge=c&acr_values=3gpp%3Aacr%3Apassword&response_type=code",
        "<codec>a&amp;b</codec>",
        r#"<input type="password" name="password"></label>"#,
        r#"{"token_endpoint":"e","token_type":"bearer"}"#,
        "403: the password of ann is wrong; a form must percent-encode &, + and %",
    ] {
        assert_eq!(masked(body, false), body);
    }
}

#[test]
fn any_unknown_field_of_a_login_may_be_the_password() {
    for (sent, traced) in [
        ("username=a&j_kw=p", "username=a&j_kw=***"),
        ("a:p", "***"),
        (r#"{"kw":"p","user":"a"}"#, r#"{"kw":"***","user":"a"}"#),
        ("<login><kw>p</kw></login>", "***"),
    ] {
        assert_eq!(masked(sent, true), traced);
    }
}

#[test]
fn a_head_loses_its_secrets_and_a_refusal_what_it_quotes() {
    let request = Request::post("https://ann:S3CRET1@h/x/ADM1N;pwd=S3CRET2?password=S3CRET3")
        .header("authorization", "Bearer eyJh.e.S3CRET4")
        .header("authorization", "S3CRET5 S3CRET6")
        .header("proxy-authorization", "Basic S3CRET7")
        .header("x-password", "S3CRET8")
        .header("transfer-encoding", "chunked");
    let mut masker = Masker::new(&["ADM1N".into()], false);
    let head = request.body(()).unwrap().into_parts().0;
    assert_eq!(
        String::from_utf8(masker.request(&head, b"pwd=S3CRET9", Vec::new())).unwrap(),
        "POST https://ann:***@h/x/*****;pwd=***?password=*** HTTP/1.1\r\n\
         authorization: Bearer eyJh.e.*******\r\nauthorization: ***\r\n\
         proxy-authorization: Basic ***\r\nx-password: ***\r\ncontent-length: 7\r\n\r\npwd=***"
    );
    let head = Response::builder()
        .status(400)
        .body(())
        .unwrap()
        .into_parts()
        .0;
    assert!(
        masker
            .response(&head, b"not S3CRET3")
            .ends_with(b"not *******")
    );
}

/// The traced request, and what is left of a hint that quotes `quote`.
fn request_and_hint(target: &str, body: &str, quote: &str) -> (String, String) {
    let mut masker = Masker::new(&[], false);
    let head = Request::post(target).body(()).unwrap().into_parts().0;
    let request = masker.request(&head, body.as_bytes(), vec!["ann".to_owned()]);
    let hint = mcx_trace::mask::quoted(quote.as_bytes(), masker.secrets());
    [request, hint]
        .map(|text| String::from_utf8(text).unwrap())
        .into()
}

#[test]
fn what_is_cut_from_a_request_is_cut_from_its_hints() {
    for (target, body, quote) in [
        (
            "/",
            "client_id=c;client_secret=QQ1234",
            "c;client_secret=QQ1234",
        ),
        ("/?u=x%3Fpassword%3DQQ%2B1+23", "", "x?password=QQ+1 23"),
        ("/", "client_id=c,pass:QQword", "c,pass:QQword"),
        ("/", "pwd=QQ%22123", r#""QQ\"123""#),
        ("/", "client_id=QQ1234&client_secret=QQ1234", "QQ1234"),
        ("/x;pwd=QQ1234", "", "QQ1234"),
        ("/", r#"{"id":"c;secret=QQ1234"}"#, "QQ1234"),
        ("/", "redirect_uri=https://u:QQ@h/cb", "https://u:QQ@h/cb"),
        ("/?redirect_uri=x%3A%2F%2Fu%3AQQ%40h", "", "x://u:QQ@h"),
        ("/users/sip%3Aann%3AQQ%40d/x", "", "sip:ann:QQ@d"),
        ("/", "<a>https://u:QQ@h</a>", "https://u:QQ@h"),
        ("/", "user=QQ1234&password=ann", "QQ1234"),
        ("/", r#"{"login":{"UserName":"QQ1234"}}"#, "QQ1234"),
    ] {
        let (request, hint) = request_and_hint(target, body, quote);
        assert!(
            !request.contains("QQ") && !hint.contains("QQ"),
            "{request}\n{hint}"
        );
    }
    let (request, _) = request_and_hint("/?u=x%3A%2F%2Fu%3AQQ%40h&v=1", "user=ann", "");
    assert!(request.contains("u=x%3A%2F%2Fu%3A**%40h&v=1") && request.ends_with("user=ann"));
}
