mod fetching;
mod mcdata;
mod mcvideo;
mod services;
mod subscribing;
mod writing;

use mcx_trace::Tap;
use mcx_xcap::testing::Bench;

const UE: &str = "urn:gsma:imei:35209900-176148-0";
const UE_CONFIGS: &str = "org.3gpp.mcptt.ue-config/users/sip:user-a@lab.test/";
const PROFILES: &str = "org.3gpp.mcptt.user-profile/users/sip:user-a@lab.test/";
const PROFILE: &str =
    "org.3gpp.mcptt.user-profile/users/sip:user-a@lab.test/mcptt-user-profile-0.xml";
const SERVICE_CONFIG: &str = "org.3gpp.mcptt.service-config/global/service-config.xml";

fn bench() -> Bench {
    Bench::new(crate::server, Tap::default())
}
