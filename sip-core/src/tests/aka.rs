//! IMS AKA, and security agreement.

use mcx_sip::{
    aka::{Keys, Rejected, Usim, Vector},
    digest::{Algorithm, Credentials},
};

use super::*;

const KEYS: Keys = Keys { k: K, opc: OPC };
const IPSEC: &str =
    "sdes-srtp;mediasec, ipsec-3gpp;alg=hmac-sha-1-96;spi-c=1;spi-s=2;port-c=3;port-s=4";
/// Far above the clock.
const HIGH_SQN: u64 = 0xf000_0000_0007;

fn plain(user: &str) -> Request {
    let mut request = register(user, "<sip:x>", 600);
    request.headers.set("Call-ID", "aka");
    request
}

fn asking(user: &str) -> Request {
    let request = plain(user);
    let credentials = Credentials::initial(&request, user, DOMAIN, Algorithm::AkaV1Md5);
    request.with_header("Authorization", credentials)
}

fn with(credentials: impl std::fmt::Display) -> Request {
    plain("ann").with_header("Authorization", credentials)
}

fn answer(usim: &mut Usim, challenge: &Challenge) -> Request {
    with(usim.answer(challenge, &plain("ann"), "ann").0)
}

impl Lab {
    /// The first challenge of the 401 that Ann's UE gets for a request.
    #[track_caller]
    fn challenged(&mut self, request: Request) -> Challenge {
        let response = self.send(ann(), request).unwrap();
        assert_eq!(response.status, 401);
        Challenge::all_in(&response).remove(0)
    }

    /// The SQN of a new challenge.
    fn sqn(&mut self) -> u64 {
        let mut usim = Usim::new(KEYS, 0);
        usim.authenticate(&self.challenged(asking("ann")).nonce)
            .unwrap();
        usim.sqn()
    }

    #[track_caller]
    fn refuses(&mut self, request: Request, status: u16, hint: &str) -> Response {
        let response = self.send(ann(), request).unwrap();
        let warning = response.headers.get("Warning").unwrap_or_default();
        assert!(
            response.status == status && warning.contains(hint),
            "{response:?}"
        );
        assert!(self.sent.is_empty());
        response
    }
}

#[test]
fn a_usim_registers_and_the_core_proves_itself() {
    let mut lab = Lab::new();
    let response = lab.send(ann(), asking("ann")).unwrap();
    let challenge = Challenge::all_in(&response).remove(0);
    // Nothing else, so no ck and no ik.
    let nonce = &challenge.nonce;
    assert_eq!(
        Vec::from_iter(response.headers.all("WWW-Authenticate")),
        [format!(
            r#"Digest realm="{DOMAIN}", nonce="{nonce}", algorithm=AKAv1-MD5, qop="auth""#
        )]
    );
    let (credentials, res) = Usim::new(KEYS, 0).answer(&challenge, &plain("ann"), "ann");
    let response = lab.send(ann(), with(&credentials)).unwrap();
    let ha1 = Algorithm::AkaV1Md5.ha1("ann", DOMAIN, res.unwrap());
    assert_eq!(response.status, 200);
    assert_eq!(
        response.headers.get("Authentication-Info"),
        credentials.authentication_info(&ha1).as_deref()
    );
    assert!(String::from_utf8_lossy(&lab.forwarded().0.body).contains(r#"response="""#));
}

#[test]
fn two_ues_with_the_same_keys_answer_their_own_challenges() {
    let mut lab = Lab::new();
    let open = [2, 3].map(|host| {
        let flow = udp(&format!("127.0.0.{host}:5070"));
        let contact = format!("<sip:127.0.0.{host}>;+sip.instance=\"<urn:uuid:{host}>\"");
        let request = register("ann", &contact, 600);
        let initial = Credentials::initial(&request, "ann", DOMAIN, Algorithm::AkaV1Md5);
        let response = lab.send(flow, request.clone().with_header("Authorization", initial));
        (
            flow,
            request,
            Challenge::all_in(&response.unwrap()).remove(0),
        )
    });
    let listed = open.map(|(flow, request, challenge)| {
        let (credentials, _) = Usim::new(KEYS, 0).answer(&challenge, &request, "ann");
        let response = lab.send(flow, request.with_header("Authorization", credentials));
        response.unwrap().headers.list("Contact").count()
    });
    assert_eq!(listed, [1, 2]);
}

#[test]
fn aka_is_for_those_who_have_keys_and_ask() {
    use Algorithm::{AkaV1Md5, Md5};
    let offering = |user| plain(user).with_header("Security-Client", IPSEC);
    let unnamed = r#"Digest username="ann", realm="ims.test", nonce="", uri="sip:x", response="""#;
    for (digest, request, algorithm) in [
        (Digest::Both, plain("ann"), Md5),
        (Digest::Both, with(unnamed), Md5),
        (
            Digest::Both,
            with(unnamed).with_header("Security-Client", IPSEC),
            AkaV1Md5,
        ),
        (
            Digest::Both,
            offering("ann").with_header("Supported", "sec-agree"),
            AkaV1Md5,
        ),
        (Digest::Both, offering("beth"), Md5),
        (Digest::Both, asking("beth"), Md5),
        (Digest::Both, asking("nobody"), Md5),
        (Digest::Sha256, asking("ann"), AkaV1Md5),
        (Digest::AkaV1Md5, plain("ann"), AkaV1Md5),
    ] {
        let challenge = Lab::offering(digest).challenged(request.clone());
        assert_eq!(challenge.algorithm, algorithm, "{request:?}");
    }
    let response = Lab::new().authenticated(ann(), offering("beth"), "beth", "p#ss", 0);
    assert_eq!(response.status, 200);
}

#[test]
fn where_aka_alone_is_offered_no_password_serves() {
    let mut lab = Lab::offering(Digest::AkaV1Md5);
    lab.refuses(plain("beth"), 403, "no subscriber with AKA keys");
    let mut challenge = lab.challenged(plain("ann"));
    challenge.algorithm = Algorithm::Md5;
    let password = challenge.answer(&plain("ann"), "ann", "p#ss", 1);
    lab.refuses(with(password), 403, "algorithm=AKAv1-MD5");

    let request = answer(&mut Usim::new(KEYS, 0), &lab.challenged(plain("ann")));
    assert_eq!(lab.send(ann(), request).unwrap().status, 200);
    let invite = to_app(Method::Invite, "ann");
    assert_eq!(
        lab.send(udp("127.0.0.3:5070"), invite.clone())
            .unwrap()
            .status,
        403
    );
    assert_eq!(lab.send(ann(), invite).unwrap().status, 100);
}

#[test]
fn a_password_does_not_pass_as_aka() {
    let mut lab = Lab::new();
    let mut challenge = lab.challenged(plain("ann"));
    challenge.algorithm = Algorithm::AkaV1Md5;
    let password = |user| challenge.answer(&plain(user), user, "p#ss", 1);
    lab.challenged(with(password("ann")));
    let request = plain("beth").with_header("Authorization", password("beth"));
    lab.refuses(request, 403, "was not offered");
}

#[test]
fn a_vector_serves_once_at_one_address_and_for_a_while() {
    let (mut lab, mut usim) = (Lab::new(), Usim::new(KEYS, 0));
    let challenge = lab.challenged(asking("ann"));
    let res = usim.authenticate(&challenge.nonce).unwrap();
    let counted = |count| with(challenge.answer(&plain("ann"), "ann", res, count));
    // This one gets a challenge of its own, which leaves the first open.
    assert_eq!(
        lab.send(udp("127.0.0.3:5070"), counted(1)).unwrap().status,
        401
    );
    assert_eq!(lab.send(ann(), counted(1)).unwrap().status, 200);
    lab.challenged(counted(1));
    let request = answer(&mut usim, &lab.challenged(counted(2)));
    lab.wait(301);
    assert_eq!(lab.challenged(request).algorithm, Algorithm::AkaV1Md5);
}

#[test]
fn a_wrong_answer_is_refused_and_spends_the_vector() {
    let mut lab = Lab::new();
    for (user, cut, to, call_id, hint) in [
        ("ann", 1, "ann", "aka", "response is wrong"),
        ("beth", 0, "beth", "aka", "that was challenged"),
        ("ann", 0, "beth", "aka", "no public user identity"),
        ("ann", 0, "ann", "other", "Call-ID"),
    ] {
        let challenge = lab.challenged(asking("ann"));
        let res = Usim::new(KEYS, 0).authenticate(&challenge.nonce).unwrap();
        let mut request = plain(to);
        request.headers.set("Call-ID", call_id);
        let credentials = challenge.answer(&request, user, &res[cut..], 1);
        lab.refuses(request.with_header("Authorization", credentials), 403, hint);
        lab.challenged(answer(&mut Usim::new(KEYS, 0), &challenge));
    }
}

#[test]
fn a_report_of_a_bad_mac_gets_a_hint() {
    let mut lab = Lab::new();
    let mut usim = Usim::new(Keys::with_op(K, OPC), 0);
    let request = answer(&mut usim, &lab.challenged(asking("ann")));
    lab.refuses(request, 403, "K and OPc");
    let nonce = lab.challenged(asking("ann")).nonce;
    let bare = format!(
        r#"Digest username="ann", realm="{DOMAIN}", nonce="{nonce}", uri="sip:x", response="""#
    );
    lab.refuses(with(bare), 403, "K and OPc");
}

#[test]
fn res_has_no_zero_byte() {
    let (mut lab, mut usim) = (Lab::new(), Usim::new(KEYS, 0));
    for _ in 0..500 {
        let res = usim.authenticate(&lab.challenged(asking("ann")).nonce);
        assert!(!res.unwrap().contains(&0));
    }
}

#[test]
fn sqn_grows_within_a_run_and_across_a_restart() {
    let mut lab = Lab::new();
    let (first, second) = (lab.sqn(), lab.sqn());
    std::thread::sleep(Duration::from_millis(5));
    assert!(first < second && second < Lab::new().sqn());
}

#[test]
fn sqn_follows_a_genuine_auts() {
    let (mut lab, mut usim) = (Lab::new(), Usim::new(KEYS, HIGH_SQN));
    let report = answer(&mut usim, &lab.challenged(asking("ann")));
    let request = answer(&mut usim, &lab.challenged(report.clone()));
    assert_eq!(lab.send(ann(), request).unwrap().status, 200);
    assert_eq!(usim.sqn(), 0xf000_0000_0020);
    // A replay does not set it back.
    lab.challenged(report);
    assert_eq!(lab.sqn(), usim.sqn() + 64);
}

#[test]
fn a_forged_auts_changes_nothing() {
    let mut lab = Lab::new();
    let other = Vector::new(&KEYS, 1).nonce();
    let Err(Rejected::Sqn { auts }) = Usim::new(KEYS, HIGH_SQN).authenticate(&other) else {
        panic!("the SQN is old")
    };
    for auts in [&auts, "AAAAAAAAAAAAAAAAAAA=", "", "é"] {
        let before = lab.sqn();
        let credentials = lab
            .challenged(asking("ann"))
            .answer(&plain("ann"), "ann", "", 1);
        lab.refuses(with(credentials.with_auts(auts)), 403, "auts is wrong");
        assert_eq!(lab.sqn(), before + 64);
    }
}

#[test]
fn a_client_that_requires_ipsec_is_told_what_that_needs() {
    for fields in [
        &["Require"][..],
        &["Proxy-Require"],
        &["Require", "Proxy-Require"],
    ] {
        let mut request = asking("ann").with_header("Security-Client", IPSEC);
        for field in fields {
            request.headers.push(field, "sec-agree");
        }
        let response = Lab::new().refuses(request, 494, "P-CSCF");
        assert_eq!(response.headers.get("Security-Server"), Some("tls"));
    }
}

#[test]
fn an_agreement_on_tls_holds_only_over_tls() {
    let request = asking("ann")
        .with_header("Require", "sec-agree")
        .with_header("Security-Verify", "tls");
    let tls = Flow {
        transport: Transport::Tls,
        connection: 1,
        ..ann()
    };
    assert_eq!(Lab::new().send(ann(), request.clone()).unwrap().status, 494);
    assert_eq!(Lab::new().send(tls, request).unwrap().status, 401);
}
