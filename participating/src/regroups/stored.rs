//! The news of regroups as records.

use mcx_documents::{
    info::Info,
    regroup::{Action, Regroup},
};
use mcx_sip::Headers;
use mcx_types::{Deviations, GroupId, Service};

use super::Notice;
use crate::{
    Participating,
    records::{formats, keys},
};

impl Participating {
    pub(super) fn save_regroup(&self, key: &(Service, GroupId)) {
        let (records, name) = (&self.context.records, keys::in_service(key.0, &key.1));
        let Some(Notice {
            headers,
            info,
            regroup,
        }) = self.regroups.0.get(key)
        else {
            return records.delete::<formats::Regroup>(&name);
        };
        let record = formats::Regroup {
            headers: headers
                .iter()
                .map(|(name, value)| (name.into(), value.into()))
                .collect(),
            info: info.to_element().to_string(),
            preconfigured: regroup.preconfigured.clone(),
            groups: regroup.groups.clone(),
            users: regroup.users.clone(),
        };
        records.put(&name, &record);
    }

    pub(crate) fn restore_regroups(&mut self) {
        for (key, record) in self.context.records.all::<formats::Regroup>() {
            let Some((service, id)) = keys::service_and::<GroupId>(&key) else {
                continue;
            };
            let mut headers = Headers::default();
            for (name, value) in &record.headers {
                headers.push(name, value);
            }
            let info = Info::parse(service, record.info.as_bytes(), &mut Deviations::default());
            let notice = Notice {
                headers,
                info: info.unwrap_or_else(|_| Info::new(service)),
                regroup: Regroup {
                    action: Action::Create,
                    id: id.clone(),
                    preconfigured: record.preconfigured,
                    groups: record.groups,
                    users: record.users,
                },
            };
            self.regroups.0.insert((service, id), notice);
        }
    }
}
