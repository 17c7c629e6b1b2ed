//! The lab's MCData groups and limits.

use std::time::Duration;

use mcx_documents::config::{
    Action, Condition, DataLimits, DataSettings, EnhancedStatus, Group, Identities, Rule,
};
use mcx_types::Service::Mcdata;

use super::{
    LabSettings, duration,
    groups::{Row, WITHOUT_F, group, plain},
};

/// What an ordinary user of the lab may send one-to-one.
pub(super) const ORDINARY_BYTES: u64 = 200;

#[rustfmt::skip]
pub(super) const GROUPS: [Row; 7] = [
    Row { members: WITHOUT_F, is_implicit: true, ..group("A", with_statuses) },
    Row { members: WITHOUT_F, ..group("B", plain) },
    group("priority", plain),
    group("preconfigured", |group, _| group.preconfigured_use_only = true),
    group("data_aggregated", |group, _| group.aggregates_dispositions = true),
    Row { receive_only: &["F"], ..group("data_limited", limited) },
    group("data_closed", |group, _| (group.data.allows_sds, group.data.allows_fd) = (false, false)),
];

impl LabSettings {
    pub(super) fn data_limits(&self) -> DataLimits {
        let seconds = |count: std::num::NonZeroU32| Duration::from_secs(count.get().into());
        DataLimits {
            max_sds_bytes: Some(self.max_sds_bytes.into()),
            max_signalling_sds_bytes: Some(self.max_signalling_sds_bytes.into()),
            max_file_bytes: Some(self.max_file_bytes.into()),
            max_auto_receive_bytes: Some(self.max_auto_receive_bytes.into()),
            max_waiting: Some(duration(self.data_waiting_ms)),
            default_file_availability: seconds(self.file_availability_s),
            max_file_availability: Some(seconds(self.max_file_availability_s)),
        }
    }

    /// The service's sizes hold only one-to-one (TS 24.282 11.1), so a group repeats them.
    pub(super) fn group_data(&self) -> DataSettings {
        let limits = self.data_limits();
        DataSettings {
            max_sds_bytes: limits.max_sds_bytes,
            max_file_bytes: limits.max_file_bytes,
            max_auto_receive_bytes: limits.max_auto_receive_bytes,
            ..DataSettings::default()
        }
    }
}

fn with_statuses(group: &mut Group, _: &LabSettings) {
    let texts = [
        ("Available", "Available for a task"),
        ("En route", "On the way to the incident"),
        ("On scene", "At the incident"),
    ];
    let statuses = (0..).zip(texts).map(|(id, (short, long))| EnhancedStatus {
        id,
        short_text: short.to_owned(),
        description: long.to_owned(),
    });
    group.data.statuses = statuses.collect();
}

/// In MCData it takes a rule to keep a member from sending.
fn limited(group: &mut Group, _: &LabSettings) {
    group.data = DataSettings {
        allows_enhanced_status: false,
        max_sds_bytes: Some(300),
        max_file_bytes: Some(4096),
        max_auto_receive_bytes: Some(1024),
        ..DataSettings::default()
    };
    let senders = group
        .members
        .iter()
        .filter(|(_, member)| !member.receive_only);
    let senders = senders.map(|(user, _)| Identities::One(user.clone()));
    let others = Action::of(Mcdata).filter(|&action| action != Action::TransmitData);
    let sending = Rule {
        conditions: vec![Condition::Identity(senders.collect())],
        ..Rule::for_members_in(Mcdata, [Action::TransmitData])
    };
    group.rules.0 = vec![Rule::for_members_in(Mcdata, others), sending];
    group
        .members
        .values_mut()
        .for_each(|member| member.receive_only = false);
}
