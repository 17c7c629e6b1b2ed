use mcx_types::{GroupId, UserId};

use super::*;

on_both_engines!(
    guests_and_foreign_groups_come_and_go_with_the_settings,
    the_initial_configuration_is_seeded_apart,
);

async fn guests_and_foreign_groups_come_and_go_with_the_settings(place: Place) {
    let (store, mut lab) = (place.open().await, lab());
    let catalog = store.catalog();
    let id: GroupId = "sip:group-interconnect@lab.test".parse().unwrap();
    let foreign: GroupId = "sip:g@b.test".parse().unwrap();
    let guests: [UserId; 2] = ["sip:p@b.test", "sip:q@b.test"].map(|id| id.parse().unwrap());
    let users = lab.users.clone();
    let who_has = |group| {
        let has = |user: &&UserId| {
            catalog
                .user_profile(Mcptt, user)
                .unwrap()
                .names_group(group)
        };
        Vec::from_iter(users.iter().filter(has).cloned())
    };
    store.seed_documents(&lab).await.unwrap();
    assert!(catalog.group(&id).is_none() && lab.interconnect().is_none());

    lab.settings.guests = guests.to_vec();
    lab.settings.foreign_groups = vec![foreign.clone()];
    store.seed_documents(&lab).await.unwrap();
    let group = catalog.group(&id).unwrap();
    assert_eq!(group.members.len(), 5);
    assert!(
        guests
            .iter()
            .chain(&users[..3])
            .all(|user| group.member(user).is_some())
    );
    assert_eq!([who_has(&id), who_has(&foreign)], [&users[..3]; 2]);

    let key = catalog.group_key(&id).unwrap();
    lab.settings.guests.pop();
    store.seed_documents(&lab).await.unwrap();
    assert_ne!(catalog.group_key(&id).unwrap(), key);

    lab.settings = LabSettings::default();
    store.seed_documents(&lab).await.unwrap();
    assert!(
        catalog.group(&id).is_none() && who_has(&id).is_empty() && who_has(&foreign).is_empty()
    );
}

async fn the_initial_configuration_is_seeded_apart(place: Place) {
    let (store, mut lab) = (place.open().await, lab());
    store.seed_documents(&lab).await.unwrap();
    let changes = store.catalog().follow();
    lab.initial.token_endpoint = "https://idms.test/token".to_owned();
    lab.settings.max_participants = 7.try_into().unwrap();
    store.seed_initial_config(&lab).await.unwrap();
    assert_eq!(changes.take(), [DocumentKey::InitialUeConfig]);
}
