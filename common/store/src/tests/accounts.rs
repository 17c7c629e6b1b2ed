use mcx_types::UserId;

use super::*;
use crate::{Account, AccountChange, Change, ClearSecrets, Error, OAuthClient, Subscriber};

on_both_engines!(
    accounts_survive_a_restart,
    a_replaced_id_no_longer_finds_the_user,
    an_id_has_one_owner_and_a_refused_write_leaves_nothing,
    any_identity_finds_its_user_until_the_account_is_deleted,
    accounts_and_documents_are_written_together_or_not_at_all,
);

fn id(text: &str) -> UserId {
    text.parse().unwrap()
}

async fn accounts_survive_a_restart(place: Place) {
    let mut ann = user("ann#1@lab&co", "tel:+15550100");
    ann.ids.insert(Service::Mcdata, id("sip:ann@data.test"));
    ann.enabled = false;
    ann.release = Release::R13;
    let impus = vec![id("sip:z@ims.test"), id("sip:a@ims.test")];
    let subscriber =
        Subscriber::new("ann@ims.test", impus, "ims.test", "secret").with_aka([0; 16], [0xfe; 16]);
    let keyless = Subscriber::new("bob@ims.test", Vec::new(), "ims.test", "secret");
    let client = OAuthClient {
        client_id: "app".to_owned(),
        redirect_uris: vec!["z://cb".to_owned(), "a://cb".to_owned()],
    };
    let store = place.open().await;
    store.put_user(ann.clone()).await.unwrap();
    store.put_subscriber(subscriber.clone()).await.unwrap();
    store.put_subscriber(subscriber.clone()).await.unwrap();
    store.put_subscriber(keyless.clone()).await.unwrap();
    store.put_oauth_client(client.clone()).await.unwrap();
    store.close().await;

    let store = place.open().await;
    let accounts = store.accounts();
    let data_id = id("sip:ann@data.test");
    assert!(*accounts.user("ann#1@lab&co").unwrap() == ann);
    assert!(*accounts.user_by_id(Service::Mcdata, &data_id).unwrap() == ann);
    assert!(accounts.user_by_id(Service::Mcptt, &data_id).is_none());
    assert!(*accounts.subscriber("ann@ims.test").unwrap() == subscriber);
    assert!(*accounts.subscriber_by_impu(&id("sip:a@ims.test")).unwrap() == subscriber);
    assert!(*accounts.subscriber("bob@ims.test").unwrap() == keyless);
    assert_eq!(*accounts.oauth_client("app").unwrap(), client);
}

async fn a_replaced_id_no_longer_finds_the_user(place: Place) {
    let store = place.open().await;
    let accounts = store.accounts().clone();
    store.put_user(user("ann", "sip:old@x.test")).await.unwrap();
    store.put_user(user("ann", "sip:new@x.test")).await.unwrap();

    let find = |text| accounts.user_by_id(Service::Mcptt, &id(text));
    assert!(find("sip:old@x.test").is_none());
    assert!(find("sip:new@x.test").is_some());
}

async fn an_id_has_one_owner_and_a_refused_write_leaves_nothing(place: Place) {
    let store = place.open().await;
    store.put_user(user("ann", "sip:a@x.test")).await.unwrap();

    let error = store.put_user(user("bob", "sip:a@x.test")).await;

    assert!(matches!(error, Err(Error::Conflict(_))), "{error:?}");
    assert!(store.accounts().user("bob").is_none());
    store.close().await;
    assert!(place.open().await.accounts().user("bob").is_none());
}

fn account(name: &str) -> Account {
    let impus = vec![id(&format!("sip:{name}@ims.test"))];
    let subscriber = Subscriber::new(&format!("{name}@ims.test"), impus, "ims.test", "sip");
    Account {
        user: user(name, &format!("sip:{name}@x.test")).into(),
        subscriber: Some(subscriber.into()),
        clear: ClearSecrets {
            password: Some("login".to_owned()),
            sip_password: Some("sip".to_owned()),
            aka_op: Some([7; 16]),
        },
    }
}

async fn any_identity_finds_its_user_until_the_account_is_deleted(place: Place) {
    let store = place.open().await;
    let others = (0..250).map(|number| account(&format!("u{number}")));
    let changes = others.chain([account("ann")]).map(AccountChange::Put);
    store.change_accounts(changes.collect()).await.unwrap();
    store.close().await;

    let store = place.open().await;
    assert_eq!(store.accounts().users().len(), 251);
    assert!(store.accounts().account("ann") == Some(account("ann")));
    let mut spellings = store.accounts().identities("ann");
    assert_eq!(spellings.len(), 4);
    spellings.push("\"A <1>\" <sip:ann@IMS.test;gr=1>;tag=2".to_owned());
    spellings.push("sip:ann@x.test;user=phone".to_owned());
    for spelling in &spellings {
        let owner = store.accounts().owner_of(spelling);
        assert_eq!(owner.expect(spelling).username, "ann");
    }

    let deletion = AccountChange::Delete("ann".to_owned());
    store.change_accounts(vec![deletion]).await.unwrap();
    store.close().await;
    for store in [store, place.open().await] {
        let accounts = store.accounts();
        assert!(spellings.iter().all(|one| accounts.owner_of(one).is_none()));
        assert!(accounts.subscriber("ann@ims.test").is_none());
    }
}

async fn accounts_and_documents_are_written_together_or_not_at_all(place: Place) {
    let store = place.open().await;
    store.put_user(user("old", "sip:bob@x.test")).await.unwrap();
    for (name, is_written) in [("bob", false), ("ann", true)] {
        let document = group(&format!("sip:of-{name}@x.test"));
        let turn = store.editor().turn().await.unwrap();
        let accounts = vec![AccountChange::Put(account(name))];
        let outcome = turn.commit_with(accounts, vec![Change::Put(document)]);
        assert_eq!(outcome.await.is_ok(), is_written);
    }
    store.close().await;

    let store = place.open().await;
    assert_eq!(store.accounts().users().len(), 2);
    let documents = store.catalog().documents();
    assert_eq!(documents.len(), 1);
    assert_eq!(documents[0].key().to_string(), "group/sip:of-ann@x.test");
}

#[test]
fn digest_secrets_are_those_of_md5sum_and_sha256sum() {
    let subscriber = Subscriber::new("ann", Vec::new(), "ims.test", "secret");
    assert_eq!(subscriber.ha1_md5, "ee3cf0a64ec58fe094099baf2e6b1f51");
    assert_eq!(
        subscriber.ha1_sha256,
        "fafeca2c18f1116ac9a9969ea441ea114772bceaffe57e7060afe2d69df44797"
    );
}
