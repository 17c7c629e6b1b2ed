//! Short data at two controlling functions, of which a partner knows only one.

use mcx_controlling::{Context, Controlling, Settings};
use mcx_documents::{
    info::{Field, Info},
    mcdata::{PAYLOAD_TYPE, SIGNALLING_TYPE},
};
use mcx_signalling::{Address, Shard, info_part, targets_part};
use mcx_sip::{Hop, Method, Part};
use mcx_store::Records;
use mcx_types::{Facility, Service::Mcdata};

use super::owner::*;
use crate::{
    mcdata::data_id,
    world::{CONTROLLING, PARTICIPATING},
};

fn shard(shard: Shard, records: Records) -> Owner {
    let mut owner = Owner::new(Settings::default());
    let context = Context {
        services: vec![Mcdata],
        shard,
        records,
        ..context(&owner.catalog, &owner.plane)
    };
    owner.function = Controlling::new(Settings::default(), context, owner.now);
    owner
}

fn send(owner: &mut Owner, facility: Facility, parts: &[Part]) -> Outcome {
    let psi = Address::new(CONTROLLING).psi(Mcdata);
    let request = Address::new(PARTICIPATING).tagged_request(facility, Method::Message, psi);
    let request = request.with_parts(parts.iter().cloned());
    (owner.peer).request(owner.now, Hop::local(CONTROLLING), request);
    owner.response()
}

#[test]
fn one_shard_controls_a_message_and_any_matches_its_notification() {
    let records = Records::in_memory();
    let own = Shard::owning(data_id("a").as_str(), 2);
    let mut other = shard(
        Shard::new(3 - own.number(), 2).unwrap(),
        records.for_another_node(),
    );
    let mut own = shard(own, records);
    let from = |user| Info::new(Mcdata).with(Field::CallingUserId, data_id(user));
    let sds = [
        info_part(&from("a").with(Field::RequestType, "one-to-one-sds")),
        targets_part([data_id("b")]),
        Part::new(SIGNALLING_TYPE, [&[1][..], &[0; 37], &[0x81]].concat()),
        Part::new(PAYLOAD_TYPE, vec![3, 1, 0x78, 0, 2, 1, b'!']),
    ];
    let delivered = [
        info_part(&from("b")),
        targets_part([data_id("a")]),
        Part::new(SIGNALLING_TYPE, [&[5, 2][..], &[0; 37]].concat()),
    ];
    assert_eq!(send(&mut other, Facility::Sds, &sds), (404, None));
    assert_eq!(
        send(&mut other, Facility::Sds, &delivered),
        (403, Some(216))
    );
    assert_eq!(send(&mut own, Facility::Sds, &sds[1..]), (403, Some(199)));
    assert_eq!(send(&mut own, Facility::Sds, &sds), (202, None));
    for owner in [&mut own, &mut other] {
        assert_eq!(send(owner, Mcdata.into(), &delivered), (403, None));
        assert_eq!(send(owner, Facility::Sds, &delivered), (202, None));
    }
}
