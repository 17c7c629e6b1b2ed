use mcx_types::Service;

use super::pixit_text;
use crate::{CASES, LabPartner, Pixit, Protection, pixit::Transport};

fn error(text: &str) -> String {
    Pixit::parse(text.as_bytes()).err().unwrap()
}

#[test]
fn a_file_is_read_as_any_editor_saves_it() {
    let saved = format!("\u{FEFF}{}", pixit_text().replace('\n', "\r\n"));
    let utf16 = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [saved.into_bytes(), utf16] {
        assert_eq!(Pixit::parse(&bytes).unwrap().users.c.password, "sécret");
    }
}

#[test]
fn unknown_keys_are_ignored_and_optional_ones_may_be_absent() {
    let text = format!(
        "{}colour = 1\n[console]\nurl = 'x'\n[users.Z]\n",
        pixit_text()
    );
    let pixit = Pixit::parse(text.as_bytes()).unwrap();
    assert!(pixit.groups.b.is_none() && pixit.users.x.is_none());
    assert_eq!(
        (pixit.tester.transport, pixit.no_answer()),
        (Transport::Udp, None)
    );
}

#[test]
fn a_fault_names_its_line_or_key_and_quotes_no_password() {
    let changed = |from, to| error(&pixit_text().replacen(from, to, 1));
    assert!(changed("127.0.0.1:5060", "127.0.0.1").starts_with("line 2: "));
    assert!(changed("https://127.0.0.1/init", "ftp://x").starts_with("line 6: "));
    assert!(changed("domain", "realm").contains("`domain`"));
    assert!(!changed("'sécret'", "'sécret").contains("sécret"));
    assert!(!changed("'sécret'", "73196").contains("73196"));
    assert!(error("").contains("`sip`"));
    let with = |table| error(&format!("{}{table}", pixit_text()));
    assert!(!with("[admin]\nurl = 'http://127.0.0.1'\ntoken = 73196").contains("73196"));
    assert!(with("[steps]\nrelease_call = []").contains("a program and its arguments"));
    assert!(with("[steps]\nrelease_call = 'a b'").contains("a program and its arguments"));
    let over_tls = format!("{}[tester]\ntransport = 'tls'", pixit_text());
    assert!(error(&over_tls).contains("no [sip] tls"));
}

#[test]
fn a_lab_and_its_pixit_agree_on_the_partner() {
    let partner = LabPartner::new(Protection::Required).unwrap();
    let config: toml::Value = toml::from_str(&partner.configuration()).unwrap();
    let appended = Pixit::parse((pixit_text() + &partner.pixit_table()).as_bytes());
    let completed = partner.complete(Pixit::parse(pixit_text().as_bytes()).unwrap());
    for pixit in [appended.unwrap(), completed] {
        let table = pixit.partner.unwrap();
        let value = |key: &str| config["partners"][0][key].as_str().unwrap();
        assert_eq!(value("next_hop"), table.address.to_string());
        assert_eq!(value("spk"), hex::encode(table.spk().unwrap().value));
        assert_eq!(
            config["lab"]["guests"][0].as_str(),
            Some(table.member.as_str())
        );
        assert_ne!(Some(table.address.ip()), table.untrusted);
    }
}

/// The file with an MCData ID beside each MCPTT ID.
fn with_mcdata() -> String {
    let line = |line: &str| match line.starts_with("mcptt") {
        true => format!("{line}\n{}\n", line.replace("mcptt", "mcdata")),
        false => format!("{line}\n"),
    };
    pixit_text().lines().map(line).collect()
}

#[test]
fn each_service_has_its_own_names_and_groups() {
    let more = "[groups.B]\nmcptt_id = 'sip:b@x'\n[groups.data_closed]\nmcdata_id = 'sip:c@x'\n";
    let mcptt = Pixit::parse((with_mcdata() + more).as_bytes()).unwrap();
    let mcdata = mcptt.for_service(Service::Mcdata).unwrap();
    assert_eq!(mcptt.groups.a.id.as_str(), "sip:group@mcptt.test");
    assert_eq!(mcdata.groups.a.id.as_str(), "sip:group@mcdata.test");
    assert!(
        mcdata
            .user_id("B")
            .unwrap()
            .as_str()
            .ends_with("@mcdata.test")
    );
    assert!(mcptt.groups.b.is_some() && mcptt.groups.data_closed.is_none());
    assert!(mcdata.groups.b.is_none() && mcdata.groups.data_closed.is_some());
    assert!(mcptt.for_service(Service::Mcvideo).is_none());
    let faulty = with_mcdata().replace("sip:group@mcdata.test", "group");
    assert!(error(&faulty).starts_with("line "));
}

#[test]
fn a_run_has_the_cases_of_the_services_that_the_file_describes() {
    let tested = |text: String| {
        let pixit = Pixit::parse(text.as_bytes()).unwrap();
        let cases = CASES.iter().filter(|case| case.is_default_for(&pixit));
        let services = std::collections::BTreeSet::from_iter(cases.map(|case| case.service()));
        Vec::from_iter(services)
    };
    assert_eq!(tested(pixit_text()), [Service::Mcptt]);
    let without_ids = pixit_text().replace("[psi]", "[psi]\nmcdata = 'sip:data@x'");
    assert_eq!(tested(without_ids), [Service::Mcptt]);
    assert_eq!(tested(with_mcdata()), [Service::Mcptt, Service::Mcdata]);
    let data_only = pixit_text().replace("mcptt", "mcdata");
    assert_eq!(tested(data_only), [Service::Mcdata]);
}
