use mcx_documents::{config::Member, xml::Element};
use mcx_keys::{
    KeyId,
    mikey::{Message, Received},
};
use mcx_xcap::{
    Settings,
    testing::{Bench, Subscriber, assert_valid, protection, subscribe, token},
};

use super::{GMS_URI, KEYS, bench, change_group_a};

pub(super) const GKTP: &str = "urn:3gpp:ns:mcpttGKTP:1.0";

pub(super) fn subscribed(bench: &Bench, user: char) -> Subscriber {
    let mut subscriber = Subscriber::new(bench, Settings::default());
    assert_eq!(
        subscriber
            .send(subscribe(Some(&token(user)), &[KEYS]))
            .status,
        200
    );
    subscriber
}

/// The GMK that `user` has been sent since the last look, and the ID that its message has.
fn delivered(subscriber: &mut Subscriber, user: char) -> Option<(KeyId, Received)> {
    let payloads = payloads(subscriber)?;
    Some(open(payloads.child(GKTP, "GKTP").unwrap(), user))
}

/// The last `<GMK-GKTPs>` that has been sent since the last look.
pub(super) fn payloads(subscriber: &mut Subscriber) -> Option<Element> {
    let root = Element::parse(&subscriber.notifies().pop()?.body).unwrap();
    let payloads = root.descendants().find(|one| one.is(GKTP, "GKTPs"))?;
    assert_valid(&payloads.to_document(), &["24481/mcpttGKTP.xsd"]);
    payloads.child(GKTP, "GMK-GKTPs").cloned()
}

pub(super) fn open(payload: &Element, user: char) -> (KeyId, Received) {
    open_as(payload, &format!("sip:user-{user}@lab.test"))
}

pub(super) fn open_as(payload: &Element, id: &str) -> (KeyId, Received) {
    let message = Message::parse(&hex::decode(&*payload.text()).unwrap()).unwrap();
    let keyring = &protection().keyring;
    let domain = keyring.domain();
    message.verify(domain).unwrap();
    assert!(message.names(message.initiator().unwrap(), GMS_URI, domain));
    let keys = keyring.get(id, 0).unwrap();
    (message.key_id(), message.open(domain, &keys).unwrap())
}

#[test]
fn members_get_one_gmk_each_under_its_own_guk_id() {
    let bench = bench();
    let [(a_id, a), (b_id, b)] =
        ['a', 'b'].map(|user| delivered(&mut subscribed(&bench, user), user).unwrap());
    assert_eq!(a.key, b.key);
    assert!(a_id != b_id && a_id != a.key.id);
    assert_eq!(a.parameters.groups, [bench.lab.groups[0].as_str()]);
}

#[test]
fn the_gmk_changes_when_a_member_leaves_and_not_when_one_joins() {
    let bench = bench();
    let [mut a, mut c] = ['a', 'c'].map(|user| subscribed(&bench, user));
    let (_, old) = delivered(&mut a, 'a').unwrap();
    delivered(&mut c, 'c').unwrap();

    let [_, _, leaver, joiner, ..] = bench.lab.users.clone();
    change_group_a(&bench, |group| {
        group.members.extend([(joiner, Member::default())])
    });
    a.after_change(5000);
    assert!(delivered(&mut a, 'a').is_none());

    change_group_a(&bench, |group| {
        group.members.retain(|member, _| *member != leaver)
    });
    [&mut a, &mut c]
        .into_iter()
        .for_each(|subscriber| subscriber.after_change(5000));
    let (_, new) = delivered(&mut a, 'a').unwrap();
    assert!(new.key.id != old.key.id && new.key.value != old.key.value);
    assert!(new.parameters.activation > old.parameters.activation);
    assert!(delivered(&mut c, 'c').is_none());
}
