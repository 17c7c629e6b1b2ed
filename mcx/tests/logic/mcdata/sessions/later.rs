//! Files that are stored for later delivery (TS 24.282 10.2.5.3.4). The test speaks for the content server.

use std::time::{Duration, SystemTime};

use mcx_documents::mcdata::{Message, Metadata};
use mcx_media::plane::LegEvent;
use mcx_participating::Input;
use mcx_signalling::targets_part;
use mcx_sip::Response;
use mcx_store::files::{Deposit, Grant, Receipt, Upload};
use mcx_types::Deviations;

use super::{files::notified, *};
use crate::world::Options;

const REJECTED: [u8; 2] = [6, 2];
const COMPLETED: [u8; 2] = [6, 3];
const DEFERRED: [u8; 2] = [6, 4];
const OFFER: &str = "b MESSAGE one-to-one-fd";

fn url(name: &str) -> String {
    format!("https://192.0.2.1/content/{name}")
}

impl World {
    fn with_storage(clients: &[&str]) -> Self {
        let mut world = Self::with_data(clients);
        world.input(Input::Storage(true));
        world
    }

    /// Takes the one order that waits.
    #[track_caller]
    fn deposit(&mut self) -> (String, Deposit) {
        self.run();
        let [(name, order)] = self.site.records.all::<Deposit>().try_into().unwrap();
        self.site.records.delete::<Deposit>(&name);
        (name, order)
    }

    fn give_receipt(&mut self, name: &str, receipt: Receipt) -> Heard {
        self.site.records.put(name, &receipt);
        self.input(Input::Receipts(vec![name.to_owned()]));
        self.heard()
    }

    fn defer(&mut self, client: &str) {
        let (session, _) = self.invited(client).unwrap();
        let deferral = Response::new(480).with_header("Warning", "399 ue \"231 later\"");
        self.core.reject(self.now, session, deferral);
        self.run();
    }

    /// A's INVITE for B, who is absent, is accepted.
    fn begin_storing(&mut self) -> (String, Deposit) {
        self.dial(invite("a", "one-to-one-fd", "b"));
        let (name, order) = self.deposit();
        let heard = self.give_receipt(&name, Receipt::Ready);
        assert_eq!(heard, "a 200 232; a MESSAGE");
        (name, order)
    }

    fn write_upload(&self, (name, order): &(String, Deposit), downloaded: &[&str]) {
        let upload = Upload {
            owner: order.sender.clone(),
            url: url(name),
            size: order.size,
            stored: 0,
            waits_until: order.until,
            downloaded: downloaded.iter().map(|user| data_id(user)).collect(),
            folder: String::new(),
            is_recording: false,
        };
        let grant = Grant {
            readers: [order.recipient.clone()].into(),
            until: order.until,
            forwarder: None,
        };
        self.site.records.put(&Deposit::grant_key(name), &grant);
        self.site.records.put(name, &upload);
    }

    fn upload(&mut self, file: &(String, Deposit), downloaded: &[&str]) -> Heard {
        self.write_upload(file, downloaded);
        self.input(Input::Files(vec![file.0.clone()]));
        self.heard()
    }

    fn end_transfer(&mut self) {
        self.leave("a");
        assert_eq!(self.drained(), "");
        self.assert_no_call();
    }

    /// The URLs in the client's list of deferred files.
    fn deferred_urls(&mut self, client: &str) -> Vec<String> {
        let request = tagged(client, Method::Message, "fd");
        let heard = self.send(request.with_parts([Part::new(SIGNALLING, vec![11])]));
        let Message::DeferredResponse(list) = decoded(heard.last_by(client).octets(SIGNALLING))
        else {
            panic!("{heard:?}");
        };
        let url = |one: &[u8]| match decoded(one) {
            Message::Fd(request) => request.payloads[0].file_url().unwrap().to_owned(),
            other => panic!("{other:?}"),
        };
        Vec::from_iter(list.deferred.iter().map(|one| url(one)))
    }

    fn keeps_nothing(&self) -> bool {
        self.site.records.all::<Kept>().is_empty() && self.site.records.all::<Deposit>().is_empty()
    }
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Kept {}

impl mcx_store::Record for Kept {
    const KIND: &'static str = "participating/stored-file";
}

fn decoded(octets: &[u8]) -> Message {
    Message::decode(octets, &mut Deviations::default()).unwrap()
}

#[test]
fn an_absent_user_gets_the_file_at_sign_on_and_its_sender_hears_of_each_step() {
    let mut world = World::with_storage(&["a"]);
    let keyed = selector(100) + "a=key-mgmt:mikey AQID\r\n";
    let offer = Some(msrp("sendonly", "actpass", &keyed));
    world.dial(replacing(invite("a", "one-to-one-fd", "b"), SDP, offer));
    let file = world.deposit();
    let (name, order) = &file;
    assert_eq!(world.heard(), "");
    assert_eq!(
        (&order.sender, &order.recipient),
        (&data_id("a"), &data_id("b"))
    );
    assert_eq!((order.size, order.most), (100, 234));
    let heard = world.give_receipt(name, Receipt::Ready);
    assert_eq!(heard, "a 200 232; a MESSAGE");
    assert_eq!(notified(&heard), DEFERRED);
    assert!(!world.keeps_nothing());
    assert_eq!(world.upload(&file, &[]), "");
    world.end_transfer();

    world.crash_participating();
    world.after(100);
    world.sign_on_to_data("b");
    let heard = world.after(1);
    assert_eq!(heard, OFFER);
    assert_eq!(heard.by("b").octets("application/mikey"), [1, 2, 3]);
    assert_eq!(
        heard.by("b").values("mcdata-calling-user-id"),
        [data_id("a").as_str()]
    );
    let Message::Fd(request) = decoded(heard.by("b").octets(SIGNALLING)) else {
        panic!("{heard:?}");
    };
    assert_eq!(request.payloads[0].file_url(), Some(&*url(name)));
    let until = SystemTime::UNIX_EPOCH + Duration::from_secs(order.until);
    let metadata = Metadata {
        name: Some("plan.pdf".into()),
        size: Some(100),
        availability: Some(until),
    };
    assert_eq!(Metadata::read(&request.metadata.unwrap()), metadata);
    assert_eq!(world.deferred_urls("b"), [url(name)]);

    world.log_off_from_data("b");
    world.sign_on_to_data("b");
    assert_eq!(world.after(1), "");
    assert_eq!(world.upload(&file, &["a"]), "");
    assert_eq!(notified(&world.upload(&file, &["a", "b"])), COMPLETED);
    assert_eq!(world.upload(&file, &["a", "b"]), "");
    assert!(world.deferred_urls("b").is_empty() && world.keeps_nothing());
}

#[test]
fn a_member_who_defers_finds_the_file_in_the_list_once_it_is_whole_and_can_reject_it() {
    let mut world = World::with_storage(&["a", "b"]);
    world.dial(invite("a", "group-fd", DATA_GROUP_A));
    world.defer("b");
    let file = world.deposit();
    assert_eq!(
        notified(&world.give_receipt(&file.0, Receipt::Ready)),
        DEFERRED
    );
    world.end_transfer();
    assert!(world.deferred_urls("b").is_empty());
    assert_eq!(world.upload(&file, &[]), "");
    assert_eq!(world.after(100), "");
    assert_eq!(world.deferred_urls("b"), [url(&file.0)]);

    let rejection = Part::new(SIGNALLING, signalling(&REJECTED, &[]));
    let group = info(&client::uri_element("calling-group-id", DATA_GROUP_A));
    let parts = [group, targets_part([data_id("a")]), rejection];
    let heard = world.send(tagged("b", Method::Message, "fd").with_parts(parts));
    assert_eq!(notified(&heard), REJECTED);
    let grant = world
        .site
        .records
        .get::<Grant>(&Deposit::grant_key(&file.0));
    assert_eq!(grant.unwrap().until, 0);
    assert!(world.deferred_urls("b").is_empty() && world.keeps_nothing());
}

#[test]
fn what_the_content_server_refuses_or_leaves_unanswered_fails_as_without_it() {
    for (clients, failure) in [(&["a"][..], "a 404"), (&["a", "b"], "a 480 231")] {
        for is_silent in [false, true] {
            let mut world = World::with_storage(clients);
            world.dial(invite("a", "one-to-one-fd", "b"));
            if clients.contains(&"b") {
                world.defer("b");
            }
            let heard = match is_silent {
                true => world.just_after(5),
                false => {
                    let (name, _) = world.deposit();
                    world.give_receipt(&name, Receipt::Refused("it is full".into()))
                }
            };
            assert!(heard.line().contains(failure), "{heard:?}");
            world.assert_no_call();
            assert!(world.keeps_nothing());
        }
    }
}

#[test]
fn nothing_is_stored_for_a_stranger_or_against_the_profile_or_the_setting() {
    let mut world = World::with_storage(&["b"]);
    assert_eq!(world.send(invite("b", "one-to-one-fd", "f")), "b 403 230");
    assert_eq!(world.send(invite("b", "one-to-one-fd", "nobody")), "b 404");
    assert_eq!(world.send(invite("b", "one-to-one-sds", "a")), "b 404");
    world.input(Input::Storage(false));
    assert_eq!(world.send(invite("b", "one-to-one-fd", "a")), "b 404");

    let mut options = Options::default();
    options.participating.later_delivery = false;
    let mut world = World::new(options).signed_on_to_data(&["a"]);
    world.input(Input::Storage(true));
    assert_eq!(world.send(invite("a", "one-to-one-fd", "b")), "a 404");
}

#[test]
fn a_broken_transfer_ends_the_communication_and_leaves_nothing() {
    let mut world = World::with_storage(&["a"]);
    world.begin_storing();
    let lost = LegEvent::Disconnected(world.data_leg("b"), data::Face::Client);
    world.input(Input::Media(lost));
    world.run();
    assert_eq!(world.drained(), "a BYE");
    world.assert_no_call();
    world.sign_on_to_data("b");
    assert_eq!(world.after(60), "");
    assert!(world.keeps_nothing());
}

#[test]
fn a_file_that_became_whole_during_a_restart_is_offered_until_the_client_takes_it() {
    let mut world = World::with_storage(&["a"]);
    let file = world.begin_storing();
    world.end_transfer();
    world.write_upload(&file, &[]);
    world.crash_participating();
    world.after(100);
    world.sign_on_to_data("b");
    world.wait(1);
    let offer = world.take(|event| match event {
        mcx_sip::Event::Request { id, request, .. } if request.method == Method::Message => {
            Some(*id)
        }
        _ => None,
    });
    (world.core).respond(world.now, offer.unwrap(), Response::new(480));
    world.run();
    assert_eq!(world.just_after(60), OFFER);

    // It has expired.
    world.site.records.delete::<Upload>(&file.0);
    world.input(Input::Files(vec![file.0]));
    assert!(world.deferred_urls("b").is_empty() && world.keeps_nothing());
}

#[test]
fn a_full_list_takes_no_more_and_loses_nothing() {
    let mut world = World::with_storage(&["a"]);
    let mut urls = Vec::new();
    let refusal = loop {
        let mut octets = signalling(&[2], &[]);
        octets[37] = u8::try_from(urls.len()).unwrap();
        let own = Some(Part::new(SIGNALLING, octets));
        let heard = world.send(replacing(
            invite("a", "one-to-one-fd", "b"),
            SIGNALLING,
            own,
        ));
        if heard != "" {
            break heard;
        }
        let file = world.deposit();
        world.give_receipt(&file.0, Receipt::Ready);
        world.upload(&file, &[]);
        world.end_transfer();
        urls.push(url(&file.0));
    };
    assert_eq!(refusal, "a 404");
    assert!((32..=64).contains(&urls.len()), "{}", urls.len());
    world.sign_on_to_data("b");
    world.after(1);
    assert_eq!(world.deferred_urls("b"), urls);
}
