//! What only the MCData service configuration has, TS 24.484 10.4.2.1.

use std::time::{Duration, SystemTime};

use mcx_types::Service;

use super::{MAX_AUTHORIZATIONS, ServiceConfig, vocabulary};
use crate::{
    config::{
        Invalid,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const SC: Vocabulary = vocabulary(Service::Mcdata);

const CONTROL: &str = "tx-and-rx-control";
const WAITING: &str = "time-temp-data-waiting";
const SDS: &str = "max-data-size-sds-bytes";
const SIGNALLING: &str = "max-payload-size-sds-cplane-bytes";
const FILE: &str = "max-data-size-fd-bytes";
const AUTO_RECEIVE: &str = "max-data-size-auto-recv-bytes";
const AVAILABILITY: &str = "file-availability";
const DEFAULT_AVAILABILITY: &str = "default-file-availability";
const MAX_AVAILABILITY: &str = "max-file-availability";

/// How much data may be sent, and how long it is kept. A limit that is `None` is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataLimits {
    /// `<max-data-size-sds-bytes>`
    pub max_sds_bytes: Option<u64>,
    /// `<max-payload-size-sds-cplane-bytes>`: a larger SDS takes the media plane.
    pub max_signalling_sds_bytes: Option<u64>,
    /// `<max-data-size-fd-bytes>`
    pub max_file_bytes: Option<u64>,
    /// `<max-data-size-auto-recv-bytes>`: up to here, a one-to-one file is a mandatory download.
    pub max_auto_receive_bytes: Option<u64>,
    /// `<time-temp-data-waiting>`: how long data waits for its recipient.
    pub max_waiting: Option<Duration>,
    /// `<default-file-availability>`. TS 24.484 gives it no unit; we count seconds.
    pub default_file_availability: Duration,
    /// `<max-file-availability>`, in the same unit.
    pub max_file_availability: Option<Duration>,
}

impl DataLimits {
    /// Whether a `file-availability` lies so far back that it tells of a wrong clock.
    pub fn is_long_past(asked: SystemTime, now: SystemTime) -> bool {
        now.duration_since(asked)
            .is_ok_and(|ago| ago > Duration::from_secs(60))
    }

    /// For how long a file is available whose sender has `asked` for this end, or for none
    /// (TS 24.282 10.2.4.4.2 step 9).
    pub fn file_lifetime(&self, asked: Option<SystemTime>, now: SystemTime) -> Duration {
        const LONGEST: Duration = Duration::from_hours(366 * 24);
        let asked = asked.filter(|asked| !Self::is_long_past(*asked, now));
        let lifetime = asked.map_or(self.default_file_availability, |until| {
            until.duration_since(now).unwrap_or_default()
        });
        lifetime.min(self.max_file_availability.unwrap_or(LONGEST).min(LONGEST))
    }
}

impl Default for DataLimits {
    fn default() -> Self {
        Self {
            max_sds_bytes: None,
            max_signalling_sds_bytes: None,
            max_file_bytes: None,
            max_auto_receive_bytes: None,
            max_waiting: None,
            default_file_availability: Duration::from_hours(24),
            max_file_availability: None,
        }
    }
}

/// Completes `shared`, which has what every service's configuration has.
pub(super) fn parse(shared: ServiceConfig, params: &Reader<'_>) -> Result<ServiceConfig, Invalid> {
    let network = params.at("on-network");
    let (control, availability) = (network.at(CONTROL), network.at(AVAILABILITY));
    let size = |local| Ok(control.value::<u32>(local)?.map(u64::from));
    // The schema has them in <file-availability>, and 10.4.2.1 beside the sizes.
    let time = |local| {
        let seconds = availability.value::<u32>(local)?.or(control.value(local)?);
        Ok(seconds.map(|seconds| Duration::from_secs(seconds.into())))
    };
    let data = DataLimits {
        max_sds_bytes: size(SDS)?,
        max_signalling_sds_bytes: size(SIGNALLING)?,
        max_file_bytes: size(FILE)?,
        max_auto_receive_bytes: size(AUTO_RECEIVE)?,
        max_waiting: params.at("common").at(CONTROL).duration(WAITING)?,
        default_file_availability: time(DEFAULT_AVAILABILITY)?
            .ok_or(Invalid::Missing(DEFAULT_AVAILABILITY))?,
        max_file_availability: time(MAX_AVAILABILITY)?,
    };
    ServiceConfig { data, ..shared }.with_priorities(&network.at("anyExt"))
}

impl ServiceConfig {
    pub(super) fn mcdata_sections(&self) -> Vec<Element> {
        let data = &self.data;
        let sizes = [
            SC.optional(SDS, data.max_sds_bytes),
            SC.optional(SIGNALLING, data.max_signalling_sds_bytes),
            SC.optional(FILE, data.max_file_bytes),
            SC.optional(AUTO_RECEIVE, data.max_auto_receive_bytes),
        ];
        let longest = data.max_file_availability.map(|time| time.as_secs());
        let availability = SC
            .element(AVAILABILITY)
            .with_child(SC.leaf(
                DEFAULT_AVAILABILITY,
                data.default_file_availability.as_secs(),
            ))
            .with_children(SC.optional(MAX_AVAILABILITY, longest));
        let extensions = SC
            .parent("anyExt", self.priorities())
            .with_children(SC.optional(MAX_AUTHORIZATIONS, self.max_authorizations))
            .with_children(self.functional_alias_list());
        let network = [
            SC.parent(CONTROL, sizes.into_iter().flatten()),
            self.signalling_protection(),
            self.server_protection(),
            availability,
            extensions,
        ];
        let waiting = data.max_waiting.map(|time| SC.duration(WAITING, time));
        let common = SC.unless_empty("common", SC.unless_empty(CONTROL, waiting));
        common
            .into_iter()
            .chain([SC.parent("on-network", network)])
            .collect()
    }
}
