//! Each way to misconfigure a client has an explanation that names the cause.

use std::{collections::BTreeMap, fs};

use mcx_conformance::{
    Protection::{self, Off, Required},
    scenarios::{self, Mistake},
};
use mcx_keys::UidEncoding::{Base64, Hex};
use mcx_security::{Authority, Scopes, Subject, TokenSigner, unix_time};
use mcx_types::Service;
use serde_json::Value;

use super::{ask, checklist_of_a, pixit_with, route_of_a, send};
use crate::{
    judges,
    lab::{Lab, eventually},
};

/// Where an explanation must show.
#[derive(Clone, Copy, Debug)]
enum Place {
    /// As the first step of A's that fails.
    Step(&'static str),
    /// As A's latest refusal, with no step failing.
    Later,
    /// As this step of an unidentified client, and not on A's list.
    Unidentified(&'static str),
}

/// A's client, which is set up wrongly.
struct Client<'a> {
    lab: &'a Lab,
    settings: &'a [(&'a str, &'a str)],
    protection: Protection,
    mistake: Mistake,
    after_login: &'a dyn Fn(),
}

impl<'a> Client<'a> {
    fn with(lab: &'a Lab, settings: &'a [(&'a str, &'a str)]) -> Self {
        Self {
            lab,
            settings,
            protection: Off,
            mistake: Mistake::None,
            after_login: &|| (),
        }
    }

    fn making(lab: &'a Lab, mistake: Mistake) -> Self {
        Self {
            mistake,
            ..Self::with(lab, &[])
        }
    }

    fn protected(self) -> Self {
        Self {
            protection: Required,
            ..self
        }
    }

    fn after_login(self, after_login: &'a dyn Fn()) -> Self {
        Self {
            after_login,
            ..self
        }
    }

    /// The checklist at `place`, and a refusal in the trace, have `status` and all of `words`.
    #[track_caller]
    fn gets(self, place: Place, status: u16, words: &[&str]) -> Value {
        let (lab, start_ms) = (self.lab, mcx_trace::unix_ms(std::time::SystemTime::now()));
        assert!(send(lab, "/api/traces", &["-X", "DELETE"]).status < 300);
        let (mut cues, mut refusal) = (0, Value::Null);
        let pixit = pixit_with(lab, self.settings);
        let logs_in = !matches!(place, Place::Step("login") | Place::Unidentified("login"));
        scenarios::sign_on(pixit, self.protection, self.mistake, || {
            cues += 1;
            if cues == 1 && logs_in {
                return (self.after_login)();
            }
            refusal = eventually(&format!("a refusal at {place:?} with {words:?}"), || {
                let refusal = refusal_at(lab, place)?;
                (refusal["time_ms"].as_f64()? > start_ms).then_some(refusal)
            });
        });
        let explains = |refusal: &Value| {
            let text = format!("{} {}", refusal["warning"], refusal["hint"]);
            let has_clause = refusal["clause"].as_str().is_some_and(|it| !it.is_empty());
            refusal["status"] == status && has_clause && words.iter().all(|it| text.contains(it))
        };
        assert!(explains(&refusal), "{place:?} lacks {words:?}: {refusal}");
        let trace = ask(lab, "/api/traces?kinds=refusal&internal=true", &[]);
        let mut rows = trace["rows"].as_array().unwrap().iter();
        assert!(
            rows.any(|row| explains(&row["refusal"])),
            "{words:?}: {trace}"
        );
        refusal
    }
}

fn refusal_at(lab: &Lab, place: Place) -> Option<Value> {
    let of_step = |client: &Value, name: &str| {
        let mut steps = client["steps"].as_array()?.iter();
        Some(steps.find(|step| step["step"] == name)?["refusal"].clone())
    };
    let own = checklist_of_a(lab);
    match place {
        Place::Step(name) => of_step(&own, name).filter(|_| own["failing"] == name),
        Place::Later => Some(own["refusal"].clone()).filter(|_| own["failing"].is_null()),
        Place::Unidentified(name) => {
            let stranger = &ask(lab, "/api/checklist", &[])["unidentified"][0];
            of_step(stranger, name).filter(|refusal| Some(refusal) != of_step(&own, name).as_ref())
        }
    }
}

#[test]
fn each_misconfiguration_is_explained() {
    if !judges::installed("misconfigurations are explained", "curl") {
        return;
    }
    let lab = &Lab::start();
    before_a_user_is_known(lab);
    at_the_login(lab);
    at_the_registration(lab);
    with_a_wrong_token(lab);
    with_a_wrong_psi_or_uid(lab);
    after_signing_on(lab);
}

fn before_a_user_is_known(lab: &Lab) {
    let login = Place::Unidentified("login");
    let other_ca = Authority::generate(unix_time()).unwrap();
    fs::write(lab.path("data/other-ca.pem"), other_ca.certificate_pem()).unwrap();
    Client::with(lab, &[("http.ca_certificate", "other-ca.pem")]).gets(
        login,
        495,
        &["TLS handshake", "trust the lab CA"],
    );
    let words = [
        "client_id",
        "acme-ptt",
        "not registered",
        lab.pixit("oauth.client_id"),
    ];
    Client::with(lab, &[("oauth.client_id", "acme-ptt")]).gets(login, 400, &words);
    let words = [
        "redirect_uri",
        "acme://done",
        lab.pixit("oauth.redirect_uri"),
    ];
    Client::with(lab, &[("oauth.redirect_uri", "acme://done")]).gets(login, 400, &words);
    let words = ["scope", "mcptt_service", "3gpp:mc:ptt_service"];
    Client::making(lab, Mistake::Scope("mcptt_service".into())).gets(login, 302, &words);
    Client::with(lab, &[("users.A.username", "nobody")]).gets(
        login,
        403,
        &["no user has this name"],
    );
}

fn at_the_login(lab: &Lab) {
    let (login, name) = (Place::Step("login"), lab.pixit("users.A.username"));
    let words = ["password of", name, "is wrong"];
    Client::with(lab, &[("users.A.password", "guess")]).gets(login, 403, &words);
    let id = lab.pixit("users.A.mcptt_id");
    let words = [id, "is no login name", &format!("logs in as {name}")];
    Client::with(lab, &[("users.A.username", id)]).gets(login, 403, &words);
}

fn at_the_registration(lab: &Lab) {
    let (step, domain) = (Place::Step("registration"), lab.pixit("sip.domain"));
    let [impi, impu] = ["impi", "impu"].map(|name| lab.pixit(&format!("users.A.{name}")));
    let words = ["SIP password of", impi, "is wrong"];
    Client::with(lab, &[("users.A.sip_password", "guess")]).gets(step, 403, &words);
    let [wrong_impi, wrong_impu] = [impi, impu].map(|right| right.replace(domain, "ims.acme.test"));
    let settings = [
        ("sip.domain", "ims.acme.test"),
        ("users.A.impi", &wrong_impi),
        ("users.A.impu", &wrong_impu),
    ];
    let words = [
        &format!("SIP domain here is {domain}, not ims.acme.test"),
        impi,
    ];
    Client::with(lab, &settings).gets(step, 403, &words);
    let words = [
        "no public user identity",
        &format!("use {impu}"),
        &wrong_impu,
    ];
    Client::with(lab, &settings[2..]).gets(step, 403, &words);
}

fn with_a_wrong_token(lab: &Lab) {
    let step = Place::Step("authorisation");
    let scope = "openid 3gpp:mc:data_service";
    let words = ["101", "lacks the scope 3gpp:mc:ptt_service", scope];
    Client::making(lab, Mistake::Scope(scope.into())).gets(step, 403, &words);

    let short_lived = [("oauth.client_id", lab.pixit("tester.short_lived_client_id"))];
    let outlive = || {
        let end = unix_time() + 1;
        eventually("the token's end", || (unix_time() >= end).then_some(()));
    };
    Client::with(lab, &short_lived).after_login(&outlive).gets(
        step,
        403,
        &["token expired", "refresh it"],
    );
    let expire = || drop(ask(lab, &route_of_a(lab, "token-expiry"), &["-X", "POST"]));
    Client::with(lab, &[]).after_login(&expire).gets(
        step,
        403,
        &["expired", "the operator", "refresh it"],
    );

    let issuer = "https://idms.acme.test";
    let signer = TokenSigner::new(&TokenSigner::generate_key().unwrap(), issuer).unwrap();
    let subject = Subject {
        username: lab.pixit("users.A.username"),
        ids: &BTreeMap::from([(
            Service::Mcptt,
            lab.pixit("users.A.mcptt_id").parse().unwrap(),
        )]),
        client_id: lab.pixit("oauth.client_id"),
    };
    let token = signer.access_token(subject, &Scopes::supported(), 0..unix_time() + 600);
    let words = [&format!("issued by {issuer}"), lab.pixit("http.issuer")];
    Client::making(lab, Mistake::Token(token)).gets(step, 403, &words);
    let unreadable = Client::making(lab, Mistake::Token("opaque".into())).protected();
    unreadable.gets(Place::Step("keys"), 401, &["not a JSON Web Token"]);
}

fn with_a_wrong_psi_or_uid(lab: &Lab) {
    let (step, psi) = (Place::Step("authorisation"), lab.pixit("psi.mcptt"));
    for (form, text, setting) in [
        (Hex, "as hex text", "'hex'"),
        (Base64, "as base64 text", "'base64'"),
    ] {
        let words = [
            text,
            "32 raw octets",
            &format!("uid_encoding = {setting} under [kms]"),
        ];
        Client::making(lab, Mistake::UidForm(form))
            .protected()
            .gets(step, 403, &words);
    }
    for wrong in [&psi.replace("mcptt@", "ptt@"), "sip:mcptt@as.acme.test"] {
        Client::with(lab, &[("psi.mcptt", wrong)]).gets(step, 404, &[wrong, psi]);
    }
}

fn after_signing_on(lab: &Lab) {
    let words = ["120 user is not affiliated", "affiliate this client"];
    let refusal = Client::making(lab, Mistake::CallsUnaffiliated).gets(Place::Later, 403, &words);
    let group = lab.pixit("groups.A.mcptt_id");
    assert!(
        refusal["hint"].as_str().unwrap().contains(group),
        "{refusal}"
    );
    let words = ["no common codec", "G729", "AMR-WB"];
    Client::making(lab, Mistake::CallsWithCodec("G729/8000")).gets(Place::Later, 488, &words);
    let unknown = group.replace("sip:", "sip:no-");
    Client::making(lab, Mistake::AffiliatesTo(unknown.clone())).gets(
        Place::Later,
        403,
        &[&unknown],
    );
}

pub(super) fn a_client_in_clear_is_told_that_protection_is_required(lab: &Lab) {
    let words = ["is not signed", "--protection required", "no CSK"];
    Client::with(lab, &[]).gets(Place::Step("authorisation"), 403, &words);
}
