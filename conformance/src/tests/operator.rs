use std::{fs, sync::Arc, time::Duration};

use mcx_types::UserId;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
    sync::{Mutex, mpsc},
    task::JoinHandle,
};

use super::{pixit, pixit_text};
use crate::{
    Mismatch, Pixit, Protection, Verdict,
    capture::Recorder,
    case::Context,
    operator::{Step, Terminal, make_at},
};

const TOKEN: &str = "t0ken-of-the-admin";
const XML: &str = "<location-info/>";

fn user() -> UserId {
    pixit().users.a.id.clone()
}

fn configure(user: &UserId) -> Step<'_> {
    Step::ConfigureLocation { user, xml: XML }
}

fn with(tables: &str) -> Pixit {
    Pixit::parse(format!("{}{tables}", pixit_text()).as_bytes()).unwrap()
}

/// Takes the step, and gives why it was inconclusive. Neither its record nor the capture may have the token.
async fn take(pixit: Pixit, step: Step<'_>, terminal: Option<Terminal>) -> Option<Mismatch> {
    let recorder = Recorder::default();
    let cx = Context::new(Arc::new(pixit), Protection::Off, recorder.tap());
    let outcome = make_at(&cx, step, || terminal).await;
    let record = cx.steps().remove(0);
    assert!(record.name.starts_with("Make the server "));
    assert!(!format!("{record:?}").contains(TOKEN));
    assert!(recorder.finish().messages.is_empty());
    let verdict = outcome.map_or(Verdict::Inconclusive, |()| Verdict::Pass);
    assert_eq!(record.verdict, verdict);
    record.mismatch
}

/// An API that gives these responses. Gives its `[admin]` table, and then each request's line and body.
async fn api(responses: Vec<(u16, String)>) -> (String, JoinHandle<Vec<String>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let serve = async move {
        let mut requests = Vec::new();
        for (status, body) in responses {
            let mut stream = BufReader::new(listener.accept().await.unwrap().0);
            let mut head = String::new();
            while stream.read_line(&mut head).await.unwrap() > 2 {}
            assert!(head.contains(&format!("authorization: Bearer {TOKEN}\r\n")));
            let length = head
                .lines()
                .find_map(|line| line.strip_prefix("content-length: "));
            let mut sent = vec![0; length.map_or(0, |length| length.parse().unwrap())];
            stream.read_exact(&mut sent).await.unwrap();
            let line = head.split("HTTP/1.1").next().unwrap();
            requests.push(format!("{line}{}", String::from_utf8(sent).unwrap()));
            let response = format!(
                "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
                body.len()
            );
            stream.write_all(response.as_bytes()).await.unwrap();
        }
        requests
    };
    let table = format!("[admin]\nurl = 'http://{address}/'\ntoken = '{TOKEN}'\n");
    (table, tokio::spawn(serve))
}

#[tokio::test]
async fn each_step_has_its_request_in_the_api() {
    let user = &user();
    for (step, method, rest) in [
        (
            configure(user),
            "PUT",
            "location/configuration <location-info/>",
        ),
        (Step::RequestLocation { user }, "POST", "location/requests "),
        (
            Step::ReleasePreEstablishedSession { user },
            "DELETE",
            "pre-established-sessions ",
        ),
        (Step::DownloadCsk { user }, "POST", "csk "),
    ] {
        let (admin, requests) = api(vec![(202, String::new())]).await;
        assert_eq!(take(with(&admin), step, None).await, None);
        let expected = format!("{method} /api/users/sip%3AA%40mcptt%2Etest/{rest}");
        assert_eq!(requests.await.unwrap(), [expected]);
    }
}

#[tokio::test]
async fn each_mbms_step_has_its_request_in_the_api_and_its_command() {
    let (group, tmgi, settings) = (&pixit().groups.a.id, "0F0F0F00F110", r#"{"qci":65}"#);
    let (bearer, call) = (
        "/api/mbms/bearers/0F0F0F00F110",
        "/api/mbms/groups/sip%3Agroup%40mcptt%2Etest",
    );
    for (step, request, key, given) in [
        (
            Step::ActivateBearer { tmgi, settings },
            format!("PUT {bearer} {settings}"),
            "activate_bearer",
            format!("{tmgi}//{settings}"),
        ),
        (
            Step::DeactivateBearer { tmgi },
            format!("DELETE {bearer} "),
            "deactivate_bearer",
            format!("{tmgi}//"),
        ),
        (
            Step::UseMbms { group, tmgi },
            format!(r#"PUT {call} {{"path":"multicast","tmgi":"{tmgi}"}}"#),
            "use_mbms",
            format!("{tmgi}/{group}/"),
        ),
        (
            Step::UseUnicast { group },
            format!(r#"PUT {call} {{"path":"unicast"}}"#),
            "use_unicast",
            format!("/{group}/"),
        ),
    ] {
        let (admin, requests) = api(vec![(200, String::new())]).await;
        assert_eq!(take(with(&admin), step, None).await, None);
        assert_eq!(requests.await.unwrap(), [request]);
        let script = r#"test "$MCX_TMGI/$MCX_GROUP/$(cat)" = "$0""#;
        let steps = format!("[steps]\n{key} = ['sh', '-c', '{script}', '{given}']\n");
        assert_eq!(take(with(&steps), step, None).await, None, "{key}");
    }
}

#[tokio::test]
async fn only_the_users_call_is_released() {
    let user = &user();
    let other = r#"{"id": "1", "participants": ["sip:B@mcptt.test"]}"#;
    let both = format!(r#"[{other}, {{"id": "2", "participants": ["{user}"]}}]"#);
    let (admin, requests) = api(vec![
        (200, both),
        (202, String::new()),
        (200, format!("[{other}]")),
    ])
    .await;
    let step = Step::ReleaseCall { user };
    assert_eq!(take(with(&admin), step, None).await, None);
    let why = take(with(&admin), step, None).await.unwrap();
    assert!(why.expected.starts_with("a call of sip:A@"));
    assert_eq!(
        requests.await.unwrap(),
        ["GET /api/calls ", "DELETE /api/calls/2 ", "GET /api/calls "]
    );
}

#[tokio::test]
async fn an_error_of_the_api_is_quoted_without_the_token() {
    let (admin, _) = api(vec![(401, format!("{TOKEN} is wrong"))]).await;
    let why = take(with(&admin), configure(&user()), None).await.unwrap();
    assert_eq!(why.came, "HTTP 401 *** is wrong");
}

#[tokio::test]
async fn a_command_wins_over_the_api_and_gets_the_user_and_the_body() {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink("/bin/sh", folder.path().join("step")).unwrap();
    let (admin, requests) = api(vec![(202, String::new())]).await;
    let mut pixit = with(&format!(
        r#"{admin}[steps]
configure_location = ['./step', '-c', '(echo "$MCX_STEP $MCX_SERVICE $MCX_USER $0"; cat) > out', '$HOME; *']"#
    ));
    pixit.steps.folder = folder.path().to_owned();
    let user = &user();
    assert_eq!(take(pixit.clone(), configure(user), None).await, None);
    assert_eq!(
        fs::read_to_string(folder.path().join("out")).unwrap(),
        format!("configure_location mcptt {user} $HOME; *\n{XML}")
    );
    assert_eq!(take(pixit, Step::DownloadCsk { user }, None).await, None);
    assert!(requests.await.unwrap()[0].ends_with("/csk "));
}

#[tokio::test]
async fn a_command_that_fails_hangs_or_is_missing_is_inconclusive() {
    for (command, came) in [
        (
            format!("['sh', '-c', 'exit 3', '{TOKEN}']"),
            "exit status: 3",
        ),
        ("['sleep', '60']\ntimeout_ms = 50".into(), "no end in 50ms"),
        ("['./no-such-step']".into(), "No such file"),
    ] {
        let pixit = with(&format!("[steps]\nconfigure_location = {command}"));
        let why = take(pixit, configure(&user()), None).await.unwrap();
        assert!(why.came.starts_with(came), "{why:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_operator_is_asked_and_only_a_later_line_answers() {
    for (answer, came) in [
        (Some(""), None),
        (Some("n"), Some("a refusal")),
        (None, Some("none")),
    ] {
        let screen = tempfile::NamedTempFile::new().unwrap();
        let (keyboard, lines) = mpsc::channel(2);
        keyboard.send(String::new()).await.unwrap();
        tokio::spawn(async move {
            tokio::time::sleep(Duration::from_secs(20)).await;
            if let Some(answer) = answer {
                keyboard.send(answer.to_owned()).await.unwrap();
            }
        });
        let terminal = Terminal {
            screen: Box::new(screen.reopen().unwrap()),
            lines: Arc::new(Mutex::new(lines)),
        };
        let why = take(with(""), configure(&user()), Some(terminal)).await;
        assert_eq!(why.map(|why| why.came).as_deref(), came);
        let shown = fs::read_to_string(screen.path()).unwrap();
        assert!(shown.contains(&format!("reports of {} with:\n{XML}\n", user())));
    }
}

#[tokio::test]
async fn without_any_of_them_the_reason_says_what_to_add() {
    let step = Step::ReleaseCall { user: &user() };
    let why = take(with(""), step, None).await.unwrap();
    assert!(
        why.expected
            .starts_with("[steps] release_call or [admin] in the PIXIT")
    );
}
