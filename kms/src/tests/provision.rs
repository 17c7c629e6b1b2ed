//! What each resource gives (TS 33.180 D.2.3 to D.2.6, D.3).

use mcx_keys::UidEncoding;

use super::*;

const ESCAPED: &str = "sip%3Aann%40mcptt.test";

#[tokio::test]
async fn init_gives_the_root_certificate() {
    let lab = Lab::new();
    let answer = lab.ask("init").await;
    let root = answer.root();
    let certificate = root
        .path(NAMESPACE, &["KmsMessage", "KmsInit", "KmsCertificate"])
        .unwrap();
    assert_eq!(certificate.attribute("Role"), Some("Root"));
    assert_eq!(answer.text("UserIdFormat"), "2");
    let (read, own) = (
        kms::read_certificate(certificate, UidEncoding::Raw).unwrap(),
        lab.domain(),
    );
    assert_eq!((&read.uri, read.periods), (&own.uri, own.periods));
    assert_eq!(read.sakke.to_bytes(), own.sakke.to_bytes());
    assert_eq!(read.eccsi.to_bytes(), own.eccsi.to_bytes());

    let said = Head::read(&root).unwrap();
    assert!(said.time.0.abs_diff(NtpTime::now().0) < 60);
    assert_eq!(
        said,
        Head {
            time: said.time,
            ..head("init")
        }
    );
}

#[tokio::test]
async fn keyprov_gives_a_set_for_each_of_the_users_ids() {
    for uid_encoding in UidEncoding::ALL {
        let lab = Lab::with(Settings {
            uid_encoding,
            ..period_ending_in(10 * 86_400)
        });
        let expected = ["mcdata", "mcptt", "mcvideo"]
            .map(|host| (format!("sip:ann@{host}.test"), lab.period()));
        assert_eq!(lab.provided(&lab.ask("keyprov").await, None), expected);
    }
}

#[tokio::test]
async fn keyprov_takes_one_uri_escaped_or_not() {
    let lab = Lab::new();
    for uri in [ESCAPED, ANN, "sip%3aann%40mcptt.test/"] {
        let answer = lab.ask(&format!("keyprov/{uri}")).await;
        assert_eq!(lab.provided(&answer, None), [(ANN.into(), lab.period())]);
        let stated = answer.text("UserID");
        assert_eq!(
            stated.as_bytes(),
            UidEncoding::Base64.apply(&lab.domain().uid(ANN, lab.period()))
        );
    }
}

#[tokio::test]
async fn keyprov_takes_a_time_up_to_the_next_period() {
    let lab = Lab::with(Settings::default());
    // The example of D.2.4: 2014-02-23T08:39:14Z.
    for asked in [
        format!("{ESCAPED}/D6B4323200000000"),
        format!("{ANN}/d6b4323200000000"),
    ] {
        let answer = lab.ask(&format!("keyprov/{asked}")).await;
        assert_eq!(lab.provided(&answer, None), [(ANN.into(), 1389)]);
        assert_eq!(answer.text("ValidFrom"), "2014-02-02T00:00:00Z");
        assert_eq!(answer.text("ValidTo"), "2014-03-03T23:59:59Z");
    }

    let lab = Lab::new();
    let ahead = |periods| {
        let start = lab.domain().periods.start(lab.period() + periods);
        format!("keyprov/{ESCAPED}/{:016X}", start.0 << 32)
    };
    assert_eq!(
        lab.provided(&lab.ask(&ahead(1)).await, None),
        [(ANN.into(), lab.period() + 1)]
    );
    lab.ask(&ahead(2))
        .await
        .assert_kms_error(403, "up to the next key period");
}

#[tokio::test]
async fn a_malformed_time_is_not_blamed_on_the_identity() {
    let answer = Lab::new().ask(&format!("keyprov/{ESCAPED}/D6B43232")).await;
    answer.assert_kms_error(400, "16 hex digits");
}

#[tokio::test]
async fn before_a_roll_over_the_next_keys_come_too() {
    let lab = Lab::with(period_ending_in(86_400));
    let answer = lab.ask(&format!("keyprov/{ESCAPED}")).await;
    assert_eq!(
        lab.provided(&answer, None),
        [0, 1].map(|ahead| (ANN.into(), lab.period() + ahead))
    );

    let lab = Lab::with(Settings {
        roll_over_s: u64::MAX,
        ..period_ending_in(86_400)
    });
    assert_eq!(lab.ask("keyprov").await.all("KmsKeySet").len(), 6);
}

#[tokio::test]
async fn certcache_and_cert_give_the_one_certificate_that_there_is() {
    let lab = Lab::new();
    for resource in ["certcache", "certcache/12345", "cert/kms.lab.test"] {
        let answer = lab.ask(resource).await;
        let cache = &answer.all("KmsCertCache")[0];
        assert_eq!(cache.attribute("CacheNum"), Some("1"));
        let read = |certificate| {
            kms::read_certificate(certificate, UidEncoding::Raw)
                .unwrap()
                .uri
        };
        assert_eq!(Vec::from_iter(cache.elements().map(read)), [KMS]);
    }
    lab.ask("cert/kms.example.org")
        .await
        .assert_kms_error(404, "kms.example.org");
}

#[tokio::test]
async fn other_resources_and_methods_are_refused() {
    let lab = Lab::new();
    for resource in ["init/x", "keys", "lookup/user%40example.org", "%FF%00"] {
        lab.ask(resource)
            .await
            .assert_kms_error(404, "this KMS serves");
    }
    assert_eq!(
        lab.send("GET", &format!("{PATH}/init"), "").await.status,
        405
    );
}

#[tokio::test]
async fn a_request_in_absolute_form_is_served_and_its_url_echoed() {
    let url = format!("http://proxy.test:8080{PATH}/init");
    assert_eq!(
        Lab::new().send("POST", &url, "").await.text("ClientReqUrl"),
        url
    );
}
