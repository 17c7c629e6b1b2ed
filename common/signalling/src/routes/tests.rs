use mcx_documents::info::SessionType;
use mcx_keys::{Key, Purpose};

use super::*;

fn partner(name: &str) -> Partner {
    Partner {
        name: name.into(),
        group_domains: vec![format!("groups.{name}.test")],
        user_domains: vec![format!("users.{name}.test")],
        participating: Some(format!("sip:pf@{name}.test")),
        controlling: Some(format!("sip:cf@{name}.test")),
        ..Partner::default()
    }
}

fn routes(partners: &[Partner]) -> Result<Routes, String> {
    Routes::new("p.a.test", "c.a.test", &["a.test".into()], None).with_partners(partners)
}

#[test]
fn a_partner_acts_only_for_its_own_domains() {
    let routes = routes(&[partner("b"), partner("c")]).unwrap();
    let owner = routes.owner("sip:g@Groups.B.test;x=1");
    assert_eq!(owner.psi(Service::Mcptt).to_string(), "sip:cf@b.test");
    for group in ["sip:g@a.test", "sip:g@groups.c.test", "sip:g@users.b.test"] {
        assert!(!routes.owns(owner, group), "{group}");
    }
    let server = routes.server(&"sip:u@users.c.test".parse().unwrap());
    assert_eq!(server.name(), "c.test");
    assert!(!routes.serves(server, &"sip:u@a.test".parse().unwrap()));
    assert!(!routes.knows_domain_of("sip:g@d.test"));
}

#[test]
fn shards_share_the_groups() {
    let routes = routes(&[]).unwrap();
    routes.clone().set_shard_count(2);
    let hosts = (0..100).map(|n| routes.owner(&format!("sip:g{n}@a.test")).name());
    let second = hosts.filter(|host| *host == "c-2.a.test").count();
    assert!((35..65).contains(&second), "{second}");
    // The FNV-1a of "a" is 0xe40c292c, and 0xe40ccd20 when folded.
    assert_eq!(
        Shard::owning("a", 7).number(),
        (0xe40c_cd20_u32 % 7) as u8 + 1
    );
    assert!("3/2".parse::<Shard>().is_err());
}

#[test]
fn a_wrong_table_is_named() {
    let wrong = |edit: fn(&mut Partner)| {
        let mut second = partner("c");
        edit(&mut second);
        routes(&[partner("b"), second]).unwrap_err()
    };
    for (error, expected) in [
        (
            wrong(|one| one.controlling = Some("sip:x@c.a.test".into())),
            "is this core's",
        ),
        (
            wrong(|one| one.name = "B".into()),
            "earlier partner is named",
        ),
        (
            wrong(|one| one.controlling = None),
            "need the PSI controlling",
        ),
        (wrong(|one| one.spk = Some("00".into())), "32 hex digits"),
        (
            wrong(|one| one.user_domains = vec!["users.b.test".into()]),
            "has the domain",
        ),
    ] {
        assert!(
            error.contains("number 2") && error.contains(expected),
            "{error}"
        );
    }
}

#[test]
fn required_protection_needs_an_spk_or_leave_to_do_without() {
    let start = |spk: Option<&str>, clear| {
        let own = Association::between_servers(Key::generate(Purpose::Spk), "c.a.test");
        let table = Partner {
            spk: spk.map(Into::into),
            clear,
            ..partner("b")
        };
        Routes::new("p.a.test", "c.a.test", &[], Some(own)).with_partners(&[table])
    };
    let spk = Some("000102030405060708090a0b0c0d0e0f");
    assert!(start(None, false).unwrap_err().contains("clear = true"));
    assert!(start(spk, true).unwrap_err().contains("remove one"));
    assert!(start(spk, false).is_ok() && start(None, true).is_ok());
}

#[test]
fn a_type_of_call_may_have_a_psi_of_its_own() {
    let with = |kind: &str| Partner {
        call_psis: [(kind.into(), "sip:one@b.test".into())].into(),
        ..partner("b")
    };
    let table = routes(&[with("private")]).unwrap();
    let owner = table.owner("sip:g@groups.b.test");
    assert_eq!(
        [SessionType::Private, SessionType::Chat]
            .map(|kind| owner.psi_for(Service::Mcptt, kind).to_string()),
        ["sip:one@b.test", "sip:cf@b.test"]
    );
    assert!(with("private").psis().any(|psi| psi == "sip:one@b.test"));
    assert!(
        routes(&[with("privat")])
            .unwrap_err()
            .contains("first-to-answer")
    );
}

#[test]
fn a_service_may_have_psis_of_its_own() {
    let with = |psi: &str| {
        let psis = Psis {
            participating: None,
            controlling: Some(psi.into()),
        };
        Partner {
            service_psis: [(Service::Mcdata, psis)].into(),
            ..partner("b")
        }
    };
    let table = routes(&[with("sip:data@b.test")]).unwrap();
    let owner = table.owner("sip:g@groups.b.test");
    let server = table.server(&"sip:u@users.b.test".parse().unwrap());
    assert_eq!(
        [
            owner.psi(Service::Mcdata),
            owner.psi(Service::Mcptt),
            server.psi(Service::Mcdata)
        ]
        .map(|psi| psi.to_string()),
        ["sip:data@b.test", "sip:cf@b.test", "sip:pf@b.test"]
    );
    assert!(
        with("sip:data@b.test")
            .psis()
            .any(|psi| psi == "sip:data@b.test")
    );
    let error = routes(&[with("sip:data@c.test")]).unwrap_err();
    assert!(error.contains("service_psis.mcdata.controlling"), "{error}");
}
