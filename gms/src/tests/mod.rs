mod changing;
mod creating;
mod fetching;
mod keys;
mod mcdata;
mod mcvideo;
mod profiles;
mod protection;
mod regrouping;
mod restarts;
mod schema;
mod subscribing;

use mcx_documents::config::{Group, UserProfile};
use mcx_security::TokenVerifier;
use mcx_store::Catalog;
use mcx_trace::Tap;
use mcx_types::Service;
use mcx_xcap::{
    Server,
    testing::{Bench, protection},
};

const GROUP_A: &str = "org.openmobilealliance.groups/global/byGroupID/sip:group-a@lab.test";

const KEYS: &str = "org.3gpp.MCPTT-GKTP/global/byGroupID/sip:group-a@lab.test\
                    /~~/group/list-service/k:GKTPs?xmlns(k=urn:3gpp:ns:mcpttGKTP:1.0)";
const GMS_URI: &str = "sip:subscription-proxy@server.lab.test";

fn server(catalog: Catalog, verifier: TokenVerifier, tap: Tap) -> Server {
    crate::server(catalog, verifier, protection(), GMS_URI, tap)
}

fn bench() -> Bench {
    Bench::new(server, Tap::default())
}

/// A node below group A's `<list-service>`. The prefix `g` is for 3GPP's extensions.
fn node(selector: &str) -> String {
    format!("{GROUP_A}/~~/group/list-service/{selector}?xmlns(g=urn:3gpp:ns:mcpttGroupInfo:1.0)")
}

fn change_group_a(bench: &Bench, change: impl FnOnce(&mut Group)) {
    let mut group = Group::clone(&bench.catalog.group(&bench.lab.groups[0]).unwrap());
    change(&mut group);
    bench.put(&group.to_element());
}

/// The profile of the lab's user with this index.
fn profile(bench: &Bench, user: usize) -> UserProfile {
    let profile = bench
        .catalog
        .user_profile(Service::Mcptt, &bench.lab.users[user]);
    UserProfile::clone(&profile.unwrap())
}

fn change_profile(bench: &Bench, user: usize, change: impl FnOnce(&mut UserProfile)) {
    let mut profile = profile(bench, user);
    change(&mut profile);
    bench.put(&profile.to_element());
}
