//! Who may upload how much (TS 24.282 10.2.2.2 step 1). The controlling function checks again
//! when a request names the file.

use mcx_documents::{
    config::{Action, Permission},
    info::{Field, Info, RequestType},
};
use mcx_store::Catalog;
use mcx_types::{Deviations, GroupId, Refusal, Service, UserId, Warning};

const CLIENT: &str = "TS 24.282 10.2.2.1";
const POLICY: &str = "TS 24.282 10.2.2.2 step 1a";
const SIZE: &str = "TS 24.282 10.2.2.2 step 1b";
const MAX_UNADMITTED: u64 = 1 << 20;

/// The largest size of a file, and what sets it.
pub(crate) struct Limit(Option<u64>, &'static str);

impl Limit {
    pub(crate) fn check(&self, size: u64) -> Result<(), Refusal> {
        let Some(limit) = self.0.filter(|limit| size > *limit) else {
            return Ok(());
        };
        let hint = format!("the file has over {limit} bytes, which is {}", self.1);
        Err(Refusal::new(413, SIZE, hint))
    }
}

/// Admits the upload of `user` that the information body `info` describes.
pub(crate) fn admit(
    catalog: &Catalog,
    user: &UserId,
    info: &[u8],
    deviations: &mut Deviations,
) -> Result<Limit, Refusal> {
    let info = match Info::parse(Service::Mcdata, info, deviations) {
        Err(refusal) if refusal.warning == Some(Warning::CANNOT_DECRYPT) => {
            let detail = "the CSK protects SIP only: send an upload's mcdata-info in clear";
            deviations.note("upload-info-encrypted", CLIENT, detail);
            return one_to_one(catalog, user);
        }
        info => info?,
    };
    match info.identity::<UserId>(Field::CallingUserId)? {
        Some(named) if named != *user => {
            let hint = format!("<mcdata-calling-user-id> is {named}, but the token is {user}'s");
            return Err(Refusal::new(403, POLICY, hint));
        }
        Some(_) => {}
        None => {
            let detail = "an upload needs <mcdata-calling-user-id>";
            deviations.note("upload-without-caller", CLIENT, detail);
        }
    }
    match info.request_type() {
        Some(RequestType::OneToOneFd) => one_to_one(catalog, user),
        Some(RequestType::GroupFd) => {
            to_group(catalog, user, &info.required(Field::RequestUri, CLIENT)?)
        }
        _ => {
            let hint = "<request-type> must be one-to-one-fd or group-fd";
            Err(Refusal::new(400, CLIENT, hint))
        }
    }
}

/// For a file that comes before the information body. Who may not send one to one may have no
/// right to upload at all, and gets little room.
pub(crate) fn check_early(catalog: &Catalog, user: &UserId, size: u64) -> Result<(), Refusal> {
    if size <= MAX_UNADMITTED {
        return Ok(());
    }
    one_to_one(catalog, user).map(drop).map_err(|refusal| {
        let hint = format!(
            "{}: for a group, put the mcdata-info before the file",
            refusal.hint
        );
        Refusal::new(403, POLICY, hint)
    })
}

fn one_to_one(catalog: &Catalog, user: &UserId) -> Result<Limit, Refusal> {
    let profile = catalog.user_profile(Service::Mcdata, user);
    if !profile.is_some_and(|profile| profile.allows(Permission::TransmitData)) {
        let hint = format!("the user profile of {user} lacks <allow-transmit-data>");
        return Err(Refusal::new(403, POLICY, hint));
    }
    Ok(service_limit(catalog))
}

fn service_limit(catalog: &Catalog) -> Limit {
    let config = catalog.service_config(Service::Mcdata);
    let limit = config.and_then(|config| config.data.max_file_bytes);
    Limit(limit, "the service's <max-data-size-fd-bytes>")
}

/// We have no document of a regroup or of a partner's group. Its controlling function judges the
/// FD request, so only a user who can send to nobody is refused here.
fn to_unknown_group(catalog: &Catalog, user: &UserId) -> Result<Limit, Refusal> {
    match catalog.user_profile(Service::Mcdata, user) {
        Some(profile) if profile.enabled && !profile.groups.is_empty() => {
            Ok(service_limit(catalog))
        }
        _ => one_to_one(catalog, user),
    }
}

fn to_group(catalog: &Catalog, user: &UserId, id: &GroupId) -> Result<Limit, Refusal> {
    let Some(group) = catalog.group_in(Service::Mcdata, id) else {
        return to_unknown_group(catalog, user);
    };
    let constituents = catalog.active_constituents(Service::Mcdata, &group);
    let mut own = constituents.iter().chain([&group]);
    let hint = if !group.is_active(Service::Mcdata) || !group.data.allows_fd {
        format!("{id} is disabled, or allows no file distribution")
    } else if !own.any(|one| one.allows(user, Action::TransmitData)) {
        format!("{user} is no member of {id}, or may not transmit data in it")
    } else {
        let name = "the group's <mcdata-on-network-max-data-size-for-FD>";
        return Ok(Limit(group.data.max_file_bytes, name));
    };
    Err(Refusal::new(403, POLICY, hint))
}
