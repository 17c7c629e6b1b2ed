use crate::Service;

/// What an ICSI and a media feature tag name: a service, or a part of MCData (TS 24.282 B, C).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Facility {
    /// A service as a whole.
    Whole(Service),
    /// MCData's short data service.
    Sds,
    /// MCData's file distribution.
    Fd,
}

impl Facility {
    /// The service as a whole, and then its parts.
    pub fn all_of(service: Service) -> impl Iterator<Item = Self> {
        let all = [Self::Whole(service), Self::Sds, Self::Fd].into_iter();
        all.filter(move |facility| facility.service() == service)
    }

    /// The service that it is, or is a part of.
    pub const fn service(self) -> Service {
        match self {
            Self::Whole(service) => service,
            Self::Sds | Self::Fd => Service::Mcdata,
        }
    }

    /// The IMS communication service identifier.
    pub const fn icsi(self) -> &'static str {
        match self {
            Self::Whole(service) => service.icsi(),
            Self::Sds => "urn:urn-7:3gpp-service.ims.icsi.mcdata.sds",
            Self::Fd => "urn:urn-7:3gpp-service.ims.icsi.mcdata.fd",
        }
    }

    /// The media feature tag, without the `+` that it has as a header parameter.
    pub const fn feature_tag(self) -> &'static str {
        match self {
            Self::Whole(service) => service.feature_tag(),
            Self::Sds => "g.3gpp.mcdata.sds",
            Self::Fd => "g.3gpp.mcdata.fd",
        }
    }
}

impl From<Service> for Facility {
    fn from(service: Service) -> Self {
        Self::Whole(service)
    }
}
