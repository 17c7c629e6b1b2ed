//! The keys of records: identities with a space between them.

use std::str::FromStr;

use mcx_sip::{Device, RegistrationToken};
use mcx_types::Service;

use crate::clients::{Binding, Served};

/// The public user identity, and any registration token.
pub(crate) fn of_device(device: &Device) -> String {
    match &device.token {
        Some(token) => format!("{} {}", device.impu, token.as_str()),
        None => device.impu.to_string(),
    }
}

pub(crate) fn device(key: &str) -> Option<Device> {
    let mut words = key.splitn(2, ' ');
    Some(Device {
        impu: words.next()?.parse().ok()?,
        token: words.next().map(RegistrationToken::new),
    })
}

/// The service, and then the rest.
pub(crate) fn in_service(service: Service, rest: impl std::fmt::Display) -> String {
    format!("{} {rest}", service.name())
}

pub(crate) fn service_and<T: FromStr>(key: &str) -> Option<(Service, T)> {
    let (name, rest) = key.split_once(' ')?;
    let service = Service::ALL.into_iter().find(|it| it.name() == name)?;
    Some((service, rest.parse().ok()?))
}

pub(crate) fn of_binding(binding: &Binding) -> String {
    in_service(binding.service, of_device(&binding.device()))
}

pub(crate) fn binding(key: &str) -> Option<Binding> {
    let (service, rest) = service_and::<String>(key)?;
    Some(Binding::new(service, device(&rest)?))
}

pub(crate) fn served(key: &str) -> Option<Served> {
    service_and(key).map(|(service, id)| Served { service, id })
}
