//! Who gets a group's message.

use mcx_store::Document;

use super::*;
use crate::regroups::{REGROUP, regroup};

#[test]
fn it_goes_to_each_affiliated_client_of_the_other_members() {
    let mut world = World::with_data(&["a", "a2", "b", "b2", "b3", "c", "d"]);
    affiliate(&mut world, &["a2", "b3", "c"], &[]);
    let heard = world.send(to_group("a", DATA_GROUP_A, 1));
    assert_eq!(heard, "a 202; b MESSAGE group-sds; b2 MESSAGE group-sds");
    let fields = [Field::RequestUri, Field::CallingGroupId, Field::ClientId];
    assert_eq!(
        fields.map(|name| field(heard.by("b2"), name).unwrap()),
        [data_id("b").as_str(), DATA_GROUP_A, "urn:uuid:a"]
    );
    assert_eq!(world.send(to_group("a2", DATA_GROUP_A, 1)), "a2 403 120");
}

#[test]
fn an_enhanced_status_is_an_sds_and_a_finding_where_it_is_not_allowed() {
    let mut world = World::with_data(&["a", "b"]);
    affiliate(&mut world, &["a", "b"], &[DATA_GROUP_A, LIMITED]);
    let status = typed_payload(6, &[0, 1]);
    for (group, is_wrong) in [(DATA_GROUP_A, false), (LIMITED, true)] {
        let heard = world.send(replacing(to_group("a", group, 0), status.clone()));
        assert_eq!(binary(heard.by("b"), PAYLOAD_TYPE), [status.body.to_vec()]);
        assert_eq!(world.has_finding("enhanced-status-not-allowed"), is_wrong);
    }
}

/// Makes one group of A and the limited one, under the ID of the regroup.
fn combine(world: &mut World, is_temporary: bool) {
    let parts = [DATA_GROUP_A, LIMITED];
    if !is_temporary {
        world.send(renamed(regroup("a", &parts, &[])));
        return;
    }
    let (id, ids) = (
        rename(REGROUP).parse().unwrap(),
        parts.map(|it| it.parse().unwrap()),
    );
    let mut group = mcx_documents::config::Group::of(Mcdata, id);
    group.constituents = Some(ids.to_vec());
    let document = Document::new(&group.to_element()).unwrap();
    world.site.catalog.insert(document);
    for part in parts {
        world.edit_group_in(Mcdata, part, |own| {
            own.regrouped_into = Some(group.id.clone());
            own.regrouped_by = Some(data_id("a"));
            own.regrouped_with = ids.to_vec();
        });
    }
}

#[test]
fn in_a_combined_group_each_member_has_the_rules_of_its_constituent() {
    for is_temporary in [true, false] {
        let mut world = World::with_data(&["a", "b", "c", "f"]);
        affiliate(&mut world, &["b", "f"], &[LIMITED]);
        affiliate(&mut world, &["c"], &[]);
        combine(&mut world, is_temporary);
        let combined = rename(REGROUP);
        let through = |client, constituent, size| {
            let info = for_group(&combined).with(Field::AssociatedGroupId, constituent);
            sds_with(client, &info, &[], size)
        };
        let heard = world.send(through("a", DATA_GROUP_A, 301));
        assert_eq!(heard, "a 202; b MESSAGE group-sds; f MESSAGE group-sds");
        let fields = [Field::CallingGroupId, Field::AssociatedGroupId];
        let named = fields.map(|name| field(heard.by("f"), name).unwrap());
        assert_eq!(named, [&combined, LIMITED]);
        let told = if is_temporary { "" } else { "; a MESSAGE" };
        for (request, expected) in [
            (notify("f", "a", Some(&combined), READ), "a MESSAGE; f 202"),
            (through("b", LIMITED, 301), "b 403 217"),
            (through("f", LIMITED, 1), "f 403 201"),
            (through("c", DATA_GROUP_A, 1), "c 403 120"),
            (through("a", DATA_GROUP_B, 1), "a 403 120"),
        ] {
            assert_eq!(world.send(request), expected);
        }
        let heard = world.send(to_group("a", DATA_GROUP_A, 1)).line();
        let mut entries = Vec::from_iter(heard.split("; "));
        entries.sort_unstable();
        assert_eq!(entries.join("; "), format!("a 403 148{told}"));
    }
}

#[test]
fn a_user_regroup_has_its_users_until_it_is_removed() {
    let mut world = World::with_data(&["a", "b", "d"]);
    world.send(renamed(regroup("a", &[], &["a", "d"])));
    let id = rename(REGROUP);
    assert_eq!(
        world.send(to_group("d", &id, 1)),
        "a MESSAGE group-sds; d 202"
    );
    assert_eq!(world.send(to_group("b", &id, 1)), "b 403 116");
    world.send(renamed(regroup("a", &[], &[])));
    assert_eq!(world.send(to_group("d", &id, 1)), "d 404 163");
    let read = notify("a", "d", Some(&id), READ);
    assert_eq!(world.send(read), "a 202; d MESSAGE");
}
