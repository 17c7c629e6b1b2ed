use std::{pin::pin, task};

use mcx_documents::config::UserProfile;

use super::*;

on_both_engines!(
    homes_and_deletions_outlive_a_restart,
    a_change_that_is_undone_follows_the_lab_again_and_addresses_always_do,
    a_deleted_profile_leaves_every_table,
    an_abandoned_commit_still_reaches_the_catalog_before_the_next_turn,
    what_the_database_refuses_does_not_reach_the_catalog,
    group_keys_outlive_a_restart_and_change_when_a_member_is_removed,
    a_users_group_keeps_the_id_or_the_file_name_that_a_new_lab_group_wants,
    a_database_with_a_smaller_lab_gains_the_rest_and_keeps_keys_and_changes,
    a_commit_that_fails_half_way_leaves_nothing,
    a_profile_follows_the_lab_around_its_changed_aliases_and_groups,
    a_deleted_lab_group_is_kept_for_its_owner_across_a_restart,
);

async fn start(place: &Place, lab: &Lab) -> Store {
    let store = place.open().await;
    store.seed_documents(lab).await.unwrap();
    store
}

async fn commit(store: &Store, change: Change) {
    store
        .editor()
        .turn()
        .await
        .unwrap()
        .commit(vec![change])
        .await
        .unwrap();
}

async fn homes_and_deletions_outlive_a_restart(place: Place) {
    let lab = lab();
    let [a, b, ..] = lab.groups.clone().map(DocumentKey::Group);
    let home = Home {
        xui: "sip:creation@lab.test".parse().unwrap(),
        name: "new.xml".to_owned(),
        owner: lab.users[1].clone(),
    };
    let new = group("sip:new@lab.test").with_home(Some(home.clone()));
    let store = start(&place, &lab).await;
    let changes = store.catalog().follow();
    commit(&store, Change::Put(new.clone())).await;
    commit(&store, Change::Put(group("sip:group-a@lab.test"))).await;
    commit(&store, Change::Delete(b.clone())).await;
    assert_eq!(changes.take(), [a.clone(), b.clone(), new.key().clone()]);
    store.close().await;

    let store = start(&place, &lab).await;
    let home_of = |key| store.catalog().document(key).unwrap().home().cloned();
    assert_eq!(home_of(new.key()), Some(home));
    assert_eq!(home_of(&a).unwrap().owner, lab.users[0]);
    assert!(store.catalog().document(&b).is_none());

    commit(&store, Change::Delete(new.key().clone())).await;
    let rows = execute(&store, "UPDATE documents SET name = name").await;
    assert_eq!(usize::try_from(rows), Ok(lab.documents().len()));
}

async fn a_change_that_is_undone_follows_the_lab_again_and_addresses_always_do(place: Place) {
    let mut lab = lab();
    let store = start(&place, &lab).await;
    let stored = |key| Document::clone(&store.catalog().document(&key).unwrap());
    let original = stored(DocumentKey::Group(lab.groups[0].clone()));
    let initial = stored(DocumentKey::InitialUeConfig);
    for document in [
        group("sip:group-a@lab.test"),
        group("sip:group-b@lab.test"),
        original,
        Document::parse(initial.xml().replace("00101", "99999")).unwrap(),
    ] {
        store.put_document(document).await.unwrap();
    }
    store.close().await;

    lab.settings.max_participants = 7.try_into().unwrap();
    let store = start(&place, &lab).await;
    let limit = |id| store.catalog().group(id).unwrap().max_participants;
    assert_eq!(lab.groups.each_ref().map(limit)[..2], [Some(7), None]);
    let now = store.catalog().document(initial.key()).unwrap();
    assert_eq!(now.xml(), initial.xml());
}

async fn a_deleted_profile_leaves_every_table(place: Place) {
    let lab = lab();
    let store = start(&place, &lab).await;
    let key = DocumentKey::UserProfile(Mcptt, lab.users[0].clone(), 0);
    commit(&store, Change::Delete(key)).await;
    assert!(store.catalog().user_profile(Mcptt, &lab.users[0]).is_none());
}

async fn an_abandoned_commit_still_reaches_the_catalog_before_the_next_turn(place: Place) {
    let store = place.open().await;
    let new = group("sip:new@lab.test");
    let commit = store
        .editor()
        .turn()
        .await
        .unwrap()
        .commit(vec![Change::Put(new.clone())]);
    let mut context = task::Context::from_waker(task::Waker::noop());
    assert!(pin!(commit).poll(&mut context).is_pending());
    let _next = store.editor().turn().await.unwrap();
    assert!(store.catalog().document(new.key()).is_some());
}

async fn what_the_database_refuses_does_not_reach_the_catalog(place: Place) {
    let store = place.open().await;
    store.close().await;
    let new = group("sip:new@lab.test");
    assert!(store.put_document(new.clone()).await.is_err());
    assert!(store.catalog().document(new.key()).is_none());
}

async fn group_keys_outlive_a_restart_and_change_when_a_member_is_removed(place: Place) {
    let lab = lab();
    let keys = |store: &Store| {
        lab.groups
            .each_ref()
            .map(|id| store.catalog().group_key(id).unwrap())
    };
    let store = start(&place, &lab).await;
    let first = keys(&store);
    commit(&store, Change::Put(group("sip:group-a@lab.test"))).await;
    let second = keys(&store);
    assert!(first[0] != first[1] && second[0] != first[0] && second[1] == first[1]);
    store.close().await;
    assert_eq!(keys(&start(&place, &lab).await), second);
}

async fn a_users_group_keeps_the_id_or_the_file_name_that_a_new_lab_group_wants(place: Place) {
    let (store, lab) = (place.open().await, lab());
    let home = |name: &str| Home {
        xui: lab.users[0].clone(),
        name: name.to_owned(),
        owner: lab.users[0].clone(),
    };
    let own = [
        group("sip:group-chat@lab.test").with_home(Some(home("mine.xml"))),
        group("sip:mine@lab.test").with_home(Some(home("group-limited.xml"))),
    ];
    for document in &own {
        store.put_document(document.clone()).await.unwrap();
    }
    for _ in 0..2 {
        store.seed_documents(&lab).await.unwrap();
        for document in &own {
            let stored = store.catalog().document(document.key()).unwrap();
            assert_eq!(
                (stored.xml(), stored.home()),
                (document.xml(), document.home())
            );
        }
        let limited = DocumentKey::Group("sip:group-limited@lab.test".parse().unwrap());
        assert_eq!(store.catalog().document(&limited).unwrap().home(), None);
    }
}

async fn a_database_with_a_smaller_lab_gains_the_rest_and_keeps_keys_and_changes(place: Place) {
    let lab = lab();
    let store = start(&place, &lab).await;
    let [edited, untouched] = [0, 1].map(|n| {
        let profile = UserProfile::new(lab.users[n].clone());
        Document::new(&profile.to_element()).unwrap()
    });
    store.put_document(edited.clone()).await.unwrap();
    let key_of_a = store.catalog().group_key(&lab.groups[0]);
    // What a lab of users A, B, C and X and groups A and B left behind.
    let (xml, name) = (untouched.xml().replace('\'', "''"), untouched.key());
    let older = [
        &format!("UPDATE documents SET body = '{xml}', seed = '{xml}' WHERE name = '{name}'"),
        "DELETE FROM documents WHERE name LIKE '%user-d@%' OR name LIKE '%user-e@%'
         OR name LIKE '%user-f@%' OR name LIKE '%group-__%@%'",
        "DELETE FROM group_keys WHERE group_id LIKE '%group-__%@%'",
    ];
    for (statement, rows) in older.into_iter().zip([1, 31, 22]) {
        assert_eq!(execute(&store, statement).await, rows);
    }
    store.close().await;

    let store = start(&place, &lab).await;
    let catalog = store.catalog();
    for new in lab.documents() {
        let expected = if new.key() == edited.key() {
            &edited
        } else {
            &new
        };
        assert_eq!(catalog.document(new.key()).unwrap().xml(), expected.xml());
    }
    assert_eq!(catalog.group_key(&lab.groups[0]), key_of_a);
    assert!(lab.groups.iter().all(|id| catalog.group_key(id).is_some()));
}

async fn a_commit_that_fails_half_way_leaves_nothing(place: Place) {
    let lab = lab();
    let store = start(&place, &lab).await;
    let [a, b, ..] = lab.groups.clone().map(DocumentKey::Group);
    let state = |store: &Store| {
        let catalog = store.catalog();
        let etag = |key| catalog.document(key).map(|found| found.etag().to_owned());
        (etag(&a), etag(&b), catalog.group_key(&lab.groups[0]))
    };
    let (before, changes) = (state(&store), store.catalog().follow());
    let taken = store.catalog().document(&a).unwrap().home().cloned();
    let failing = vec![
        Change::Put(group("sip:group-a@lab.test")),
        Change::Delete(b.clone()),
        Change::Put(group("sip:new@lab.test").with_home(taken)),
    ];
    assert!(
        store
            .editor()
            .turn()
            .await
            .unwrap()
            .commit(failing)
            .await
            .is_err()
    );
    assert_eq!(
        (state(&store), changes.take()),
        (before.clone(), Vec::new())
    );
    store.close().await;
    assert_eq!(state(&start(&place, &lab).await), before);
}

async fn a_profile_follows_the_lab_around_its_changed_aliases_and_groups(place: Place) {
    let lab = lab();
    let store = place.open().await;
    let key = DocumentKey::UserProfile(Mcptt, lab.users[1].clone(), 0);
    let mut documents = lab.documents().into_iter();
    let present = documents.find(|one| *one.key() == key).unwrap();
    // As a lab without functional aliases left it.
    let mut old = UserProfile::clone(present.user_profile().unwrap());
    old.functional_aliases.clear();
    let seed = old.to_element().to_document();
    old.alias = Some("Bee".to_owned());
    old.groups[1] = "sip:own@lab.test".parse().unwrap();
    let changed = Document::new(&old.to_element()).unwrap();
    store.put_document(changed).await.unwrap();
    let seed = seed.replace('\'', "''");
    execute(&store, &format!("UPDATE documents SET seed = '{seed}'")).await;
    store.close().await;

    for _ in 0..2 {
        let store = start(&place, &lab).await;
        let profile = store.catalog().user_profile(Mcptt, &lab.users[1]).unwrap();
        assert_eq!((&profile.alias, &profile.groups), (&old.alias, &old.groups));
        assert!(lab.aliases.iter().all(|alias| profile.may_activate(alias)));
        store.close().await;
    }
}

async fn a_deleted_lab_group_is_kept_for_its_owner_across_a_restart(place: Place) {
    let lab = lab();
    let id = &lab.groups[0];
    let free = |store: &Store| [0, 1].map(|user| store.catalog().is_free_for(&lab.users[user], id));
    let store = start(&place, &lab).await;
    assert_eq!(free(&store), [false, false]);
    commit(&store, Change::Delete(DocumentKey::Group(id.clone()))).await;
    assert_eq!(free(&store), [true, false]);
    store.close().await;
    let other = place.open().await;
    other.note_deleted_documents(&lab);
    assert_eq!(free(&other), [true, false]);
    other.close().await;
    assert_eq!(free(&start(&place, &lab).await), [true, false]);
}

#[test]
fn a_member_who_is_being_removed_never_reads_the_next_key() {
    let lab = lab();
    let (catalog, id, user) = (
        Catalog::fixed(lab.documents()),
        &lab.groups[0],
        &lab.users[1],
    );
    let with_user = catalog.document(&DocumentKey::Group(id.clone())).unwrap();
    let without = group(id.as_str());
    // Each key that shuts the user out is replaced before the user comes back.
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let round = |_| {
                catalog.insert(without.clone());
                let secret = catalog.group_key(id).unwrap().key.value;
                catalog.remove(without.key());
                catalog.insert(Document::clone(&with_user));
                secret
            };
            (0..2000).map(round).collect::<Vec<_>>()
        });
        let mut seen = std::collections::HashSet::new();
        while !writer.is_finished() {
            seen.extend(
                catalog
                    .member_keys(mcx_types::Service::Mcptt, id, user)
                    .map(|keys| keys.own.key.value),
            );
        }
        assert!(
            writer
                .join()
                .unwrap()
                .iter()
                .all(|secret| !seen.contains(secret))
        );
    });
    assert!(
        catalog
            .member_keys(mcx_types::Service::Mcptt, id, user)
            .is_some()
    );
}
