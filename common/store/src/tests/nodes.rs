//! Several stores on one database.

use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use super::*;
use crate::{AccountChange, Change, DocumentKey, Error, Lab, OAuthClient};

on_postgres!(
    nodes_that_start_at_once_migrate_and_agree_on_a_secret,
    one_node_seeds_at_a_time,
    a_document_and_its_key_are_at_every_node_when_the_write_returns,
    accounts_and_records_reach_the_other_nodes,
    accounts_and_documents_of_one_commit_are_at_every_node_when_it_returns,
    no_node_loses_the_edit_of_another,
    a_node_that_holds_the_turn_too_long_makes_others_fail_rather_than_hang,
    a_connection_that_was_closed_while_idle_is_replaced,
);

async fn nodes_that_start_at_once_migrate_and_agree_on_a_secret(place: Place) {
    let starts = (0..6).map(|n| {
        let url = place.url.clone();
        async move {
            let store = Store::open(&url).await.unwrap();
            let ours = || Ok::<_, Error>(n.to_string());
            store.secret_or("key", ours).await.unwrap()
        }
    });
    let mut secrets = JoinSet::from_iter(starts).join_all().await;
    secrets.dedup();
    let stored = place.open().await.secret("key").await.unwrap();
    assert_eq!(secrets, [stored.unwrap()]);
}

async fn one_node_seeds_at_a_time(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    let lock = a.lock_for_seeding().await.unwrap();
    let mut second = Box::pin(b.lock_for_seeding());
    assert!(
        timeout(Duration::from_millis(300), &mut second)
            .await
            .is_err()
    );
    a.put_user(user("ann", "sip:a@x.test")).await.unwrap();
    drop(lock);
    second.await.unwrap();
    assert!(b.accounts().user("ann").is_some());
}

async fn a_document_and_its_key_are_at_every_node_when_the_write_returns(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    let lab = Lab::in_domain("lab.test").unwrap();
    a.seed_documents(&lab).await.unwrap();
    b.refresh().await.unwrap();
    let (id, changes) = (&lab.groups[0], b.catalog().follow());
    let (key, first) = (DocumentKey::Group(id.clone()), b.catalog().group_key(id));

    a.put_document(group(id.as_str())).await.unwrap();
    assert!(b.catalog().group(id).unwrap().members.is_empty());
    assert_eq!(b.catalog().group_key(id), a.catalog().group_key(id));
    assert_ne!(b.catalog().group_key(id), first);
    assert_eq!(changes.take(), std::slice::from_ref(&key));

    let new = group("sip:new@lab.test");
    let swap = vec![Change::Put(new.clone()), Change::Delete(key.clone())];
    a.editor().turn().await.unwrap().commit(swap).await.unwrap();
    assert_eq!(changes.take(), [key, new.key().clone()]);
    assert!(b.catalog().group(id).is_none() && b.catalog().group_key(id).is_none());
    assert!(b.catalog().is_free_for(&lab.users[0], id));
}

async fn accounts_and_records_reach_the_other_nodes(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    let client = OAuthClient {
        client_id: "app".to_owned(),
        redirect_uris: vec!["a://cb".to_owned()],
    };
    a.put_oauth_client(client).await.unwrap();
    eventually("added", || b.accounts().oauth_client("app").is_some()).await;
    b.delete_oauth_client("app").await.unwrap();
    eventually("deleted", || a.accounts().oauth_client("app").is_none()).await;

    let [own, changes] = [&a, &b].map(|store| store.records().follow::<Count>());
    let next = || timeout(Duration::from_secs(20), changes.next());
    a.records().put("x", &Count(1));
    assert_eq!(next().await.unwrap(), ["x"]);
    assert_eq!(b.records().get("x"), Some(Count(1)));
    a.records().delete::<Count>("x");
    assert_eq!(next().await.unwrap(), ["x"]);
    assert_eq!(b.records().get::<Count>("x"), None);
    assert!(own.take().is_empty());
}

async fn accounts_and_documents_of_one_commit_are_at_every_node_when_it_returns(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    a.put_user(user("ann", "sip:ann@x.test")).await.unwrap();
    b.refresh().await.unwrap();
    let (document, deletion) = (group("sip:g@x.test"), AccountChange::Delete("ann".into()));
    let key = document.key().clone();

    let turn = a.editor().turn().await.unwrap();
    let commit = turn.commit_with(vec![deletion], vec![Change::Put(document)]);
    commit.await.unwrap();

    assert!(b.accounts().user("ann").is_none());
    assert!(b.catalog().document(&key).is_some());
}

async fn no_node_loses_the_edit_of_another(place: Place) {
    let stores = [place.open().await, place.open().await, place.open().await];
    let id: mcx_types::GroupId = "sip:counter@lab.test".parse().unwrap();
    stores[0].put_document(group(id.as_str())).await.unwrap();
    let edits = stores.iter().cycle().take(30).map(|store| {
        let (editor, id) = (store.editor(), id.clone());
        async move {
            let turn = editor.turn().await.unwrap();
            let mut counter = Group::clone(&turn.catalog().group(&id).unwrap());
            counter.max_participants = Some(counter.max_participants.unwrap_or(0) + 1);
            let change = Change::Put(Document::new(&counter.to_element()).unwrap());
            turn.commit(vec![change]).await.unwrap();
        }
    });
    JoinSet::from_iter(edits).join_all().await;
    for store in stores {
        store.refresh().await.unwrap();
        assert_eq!(
            store.catalog().group(&id).unwrap().max_participants,
            Some(30)
        );
    }
}

async fn a_node_that_holds_the_turn_too_long_makes_others_fail_rather_than_hang(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    let turn = a.editor().turn().await.unwrap();
    let refused = b.put_document(group("sip:g@lab.test")).await;
    assert!(matches!(refused, Err(Error::Away(_))), "{refused:?}");
    drop(turn);
    b.put_document(group("sip:g@lab.test")).await.unwrap();
}

async fn a_connection_that_was_closed_while_idle_is_replaced(place: Place) {
    let (a, b) = (place.open().await, place.open().await);
    let kill = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND pid <> pg_backend_pid()
        AND backend_type = 'client backend' AND application_name NOT LIKE 'mcx at %'";
    assert_eq!(execute(&a, kill).await, 1);
    sleep(Duration::from_millis(200)).await;
    b.put_secret("key", "value").await.unwrap();
}
