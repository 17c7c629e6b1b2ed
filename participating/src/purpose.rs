//! Tells a client's MESSAGE requests apart (TS 24.379 6.3.1).

use mcx_documents::{
    affiliation_command::{self, Commands},
    info::{Field, Info},
    location::{self, Report},
    regroup::Regroup,
};
use mcx_signalling::{AliasBinding, Bodies, Topic};
use mcx_types::Refusal;

/// What a client's MESSAGE is for.
pub(crate) enum Purpose {
    AffiliationCommands(Commands),
    Regroup(Regroup),
    AliasBinding,
    Topic(Topic),
    LocationReport(Report),
}

impl Purpose {
    /// A location may come with any MESSAGE, so it is the purpose only of one that asks for nothing.
    pub(crate) fn of(info: &Info, bodies: &mut Bodies) -> Result<Self, Refusal> {
        let service = info.service();
        if let Some(commands) =
            bodies.read(&affiliation_command::mime_type(service), Commands::parse)?
        {
            return Ok(Self::AffiliationCommands(commands));
        }
        if let Some(regroup) = bodies.regroup()? {
            return Ok(Self::Regroup(regroup));
        }
        if AliasBinding::is_asked_by(info) {
            return Ok(Self::AliasBinding);
        }
        let has_type = info
            .get(Field::RequestType)
            .or(info.get(Field::ResponseType));
        match Topic::of(info) {
            Err(unknown) if has_type.is_none() => bodies
                .read(&location::mime_type(service), |bytes, deviations| {
                    Report::parse(service, bytes, deviations)
                })?
                .map(Self::LocationReport)
                .ok_or(unknown),
            topic => topic.map(Self::Topic),
        }
    }
}
