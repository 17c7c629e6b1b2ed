//! Communications of a group that is made of others.

use mcx_documents::config::{Group, Member};
use mcx_store::Document;
use mcx_types::Service::Mcptt;

use super::{super::rename, *};
use crate::regroups::{REGROUP, regroup};

/// The INVITE of A for the regroup, through this constituent.
fn through(constituent: &str) -> Request {
    let invite = invite("a", "group-sds", &rename(REGROUP));
    let xml = format!(
        "<request-type>group-sds</request-type>{}<associated-group-id>{constituent}</associated-group-id>",
        client::uri_element("request-uri", rename(REGROUP))
    );
    replacing(invite, Mcdata.info_type(), Some(info(&xml)))
}

#[test]
fn the_size_limit_of_the_senders_constituent_holds() {
    let (mut world, limited) = (World::of_three(), group("data-limited"));
    world.affiliate_to("data-limited", &["a", "b"]);
    world.send(renamed(regroup("a", &[DATA_GROUP_A, &limited], &[])));
    assert!(world.send(through(&limited)).line().starts_with("a 200"));
    let limit = |user| world.data_member(user).1.limit.map(|it| it.bytes);
    assert_eq!(limit("a"), Some(300));
    assert_ne!(limit("c"), Some(300));
}

#[test]
fn a_constituent_that_is_also_mcptts_has_its_members_under_their_mcdata_ids() {
    let mut world = World::of_three();
    let (name, catalog) = (group("both"), world.site.catalog.clone());
    let mut both = Group::of(Mcptt, name.parse().unwrap());
    both.services = [Mcptt, Mcdata].into();
    both.rules = catalog
        .group_in(Mcdata, &DATA_GROUP_A.parse().unwrap())
        .unwrap()
        .rules
        .clone();
    for user in ["a", "b"] {
        let member = Member {
            other_ids: [(Mcdata, data_id(user))].into(),
            ..Member::default()
        };
        both.members.insert(crate::world::id(user), member);
    }
    catalog.insert(Document::new(&both.to_element()).unwrap());
    world.affiliate_to("both", &["a", "b"]);
    world.send(renamed(regroup("a", &[&name, &group("b")], &[])));
    assert_eq!(world.send(through(&name)), "a 200 148; b INVITE group-sds");
}
