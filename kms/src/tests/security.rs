//! Request bodies, signatures and wrapped keys (TS 33.180 D.2.2, D.3.1).

use mcx_protection::xml::signature;

use super::*;

const OWN: &str = "keyprov/sip%3Aann%40mcptt.test";

fn body(head: &Head, keys: Option<&TransportKeys>) -> String {
    let body = head.request(keys).unwrap().to_document();
    assert_valid(&body, &SCHEMAS);
    body
}

/// An unsigned request as another writer lays it out.
fn typed(user: &str, time: &str, extra: &str) -> String {
    format!(
        "\u{FEFF}<k:KmsRequest xmlns:k='{NAMESPACE}' Version='1.1.0' Id='r'>\r\n\
         <k:UserUri> {user} </k:UserUri><k:KmsUri>{KMS}</k:KmsUri><k:Time>{time}</k:Time>\
         <k:ClientId>c</k:ClientId><k:ClientReqUrl>https://a.test{PATH}/{OWN}</k:ClientReqUrl>{extra}</k:KmsRequest>"
    )
}

#[track_caller]
fn assert_protected(lab: &Lab, answer: &Answer, keys: &TransportKeys) {
    let root = answer.root();
    assert!(root.is(NAMESPACE, "SignedKmsResponse"));
    signature::verify_child(&root, NAMESPACE, "KmsResponse", &keys.ink).unwrap();
    assert_eq!(answer.text("TrK-ID"), keys.trk.name());
    assert_eq!(answer.text("Signature-ID"), keys.ink.name());
    assert_eq!(answer.all("EncryptedKey").len(), 3);
    assert_eq!(
        lab.provided(answer, Some(&keys.trk)),
        [(ANN.into(), lab.period())]
    );
}

#[tokio::test]
async fn a_plain_request_gets_plain_keys() {
    let lab = Lab::new();
    let bodies = [
        " \r\n".into(),
        body(&head(OWN), None),
        typed(ANN, "2021-05-10T11:23:02", ""),
        typed("ann", "2021-05-10T11:23:02.5+02:00", ""),
    ];
    for body in bodies {
        let answer = lab.post(OWN, &body).await;
        assert!(answer.root().is(NAMESPACE, "KmsResponse"));
        assert_eq!(lab.provided(&answer, None), [(ANN.into(), lab.period())]);
    }
}

#[test]
fn a_time_without_a_zone_is_utc() {
    for time in [
        "2021-05-10T11:23:02",
        "2021-05-10T11:23:02.9Z",
        "2021-05-10T13:23:02+02:00",
    ] {
        let request = Element::parse(typed(ANN, time, "").as_bytes()).unwrap();
        assert_eq!(Head::read(&request).unwrap().time.unix(), 1_620_645_782);
    }
}

#[tokio::test]
async fn a_malformed_body_is_explained() {
    let lab = Lab::new();
    lab.post(OWN, "<KmsRequest/>")
        .await
        .assert_kms_error(400, NAMESPACE);
    lab.post(OWN, &typed(ANN, "noon", ""))
        .await
        .assert_kms_error(400, "<Time>");
    lab.post(OWN, "user=ann").await.assert_kms_error(400, "XML");
}

#[tokio::test]
async fn a_request_signed_with_the_ink_or_the_trk_gets_wrapped_keys_signed_alike() {
    let lab = Lab::new();
    let both = lab.keys("ann");
    let trk_only = TransportKeys {
        ink: both.trk.clone(),
        ..both.clone()
    };
    for keys in [both, trk_only] {
        let answer = lab.post(OWN, &body(&head(OWN), Some(&keys))).await;
        assert_protected(&lab, &answer, &keys);
        let read = kms::read_key_set(
            &answer.all("KmsKeySet")[0],
            lab.domain(),
            Some(&lab.keys("ben").trk),
        );
        assert!(matches!(read, Err(kms::Error::Protection(_))));
    }
}

#[tokio::test]
async fn an_unsigned_request_that_names_its_trk_gets_wrapped_keys() {
    let lab = Lab::new();
    let keys = lab.keys("ann");
    let id = format!("<TrK-ID xmlns='urn:example'>{}</TrK-ID>", keys.trk.name());
    let answer = lab.post(OWN, &typed(ANN, "2021-05-10T11:23:02", &id)).await;
    assert_protected(&lab, &answer, &keys);
}

#[tokio::test]
async fn configured_keys_replace_those_that_the_kms_makes() {
    let (lab, mut settings) = (Lab::new(), period_ending_in(10 * 86_400));
    settings
        .transport_keys
        .insert("ann".into(), lab.transport.of("other"));
    let (keys, lab) = (lab.keys("other"), Lab::with(settings));
    assert_protected(
        &lab,
        &lab.post(OWN, &body(&head(OWN), Some(&keys))).await,
        &keys,
    );
}

#[tokio::test]
async fn each_check_of_a_signed_request_refuses() {
    let lab = Lab::new();
    let (ann, ben) = (lab.keys("ann"), lab.keys("ben"));
    let signed = |head| body(&head, Some(&ann));
    let under = |trk: &Xpk, ink: &Xpk| {
        body(
            &head(OWN),
            Some(&TransportKeys {
                trk: trk.clone(),
                ink: ink.clone(),
            }),
        )
    };
    let at = |time| {
        signed(Head {
            time: NtpTime(time),
            ..head(OWN)
        })
    };
    let requests = [
        (under(&ann.trk, &ben.ink), "<SignatureValue> is wrong"),
        (
            signed(head("init")).replace("v1/init", &format!("v1/{OWN}")),
            "digest",
        ),
        (under(&ben.trk, &ann.ink), "TrK-ID"),
        (
            signed(Head {
                kms: "other.test".into(),
                ..head(OWN)
            }),
            "<KmsUri>",
        ),
        (at(NtpTime::now().0 - 600), "<Time>"),
        (at(NtpTime::now().0 + 600), "<Time>"),
        (signed(head("keyprov")), "<ClientReqUrl>"),
        (
            signed(Head {
                url: "https://lab.test/".into(),
                ..head(OWN)
            }),
            "<ClientReqUrl>",
        ),
    ];
    for (request, words) in requests {
        lab.post(OWN, &request).await.assert_kms_error(403, words);
    }
}

#[tokio::test]
async fn the_signed_url_may_differ_in_host_and_escaping_and_may_have_a_query() {
    let lab = Lab::new();
    let keys = lab.keys("ann");
    let url = format!("https://front.test{PATH}/keyprov/{ANN}?device=1");
    let request = body(
        &Head {
            url: url.clone(),
            ..head(OWN)
        },
        Some(&keys),
    );
    let answer = lab
        .send(
            "POST",
            &format!("https://{HOST}{PATH}/{OWN}?device=1"),
            &request,
        )
        .await;
    assert_protected(&lab, &answer, &keys);
    assert_eq!(answer.text("ClientReqUrl"), url);
}

#[tokio::test]
async fn require_signature_refuses_all_else() {
    let lab = Lab::with(Settings {
        require_signature: true,
        ..period_ending_in(10 * 86_400)
    });
    let (keys, plain) = (lab.keys("ann"), head(OWN).request(None).unwrap());
    for request in [String::new(), plain.to_document()] {
        lab.post(OWN, &request)
            .await
            .assert_kms_error(403, "only a <SignedKmsRequest>");
    }
    let hollow = kms::element("SignedKmsRequest")
        .with_child(plain)
        .to_document();
    lab.post(OWN, &hollow)
        .await
        .assert_kms_error(403, "has no <Signature>");
    assert_protected(
        &lab,
        &lab.post(OWN, &body(&head(OWN), Some(&keys))).await,
        &keys,
    );
}
