//! MCData's communications over the media plane (TS 24.282 6.3.1.2), which are calls with another stream.

use mcx_documents::{
    info::{Field, Info, RequestType, SessionType},
    mcdata,
    sdp::{Direction, Msrp},
};
use mcx_sip::{Method, Part, Request};
use mcx_types::{Facility, Refusal, Service, UserId, Warning};

use crate::{Address, Bodies, target};

/// The info package of TS 24.282 H.1.
const RELEASE_PACKAGE: &str = "g.3gpp.mcdata-com-release";
/// What the MSRP SEND of a file has (TS 24.582 7.1.2).
const FILE_TYPE: &str = "application/vnd.3gpp.mcdata-file";

/// A standalone SDS, an SDS session or the distribution of a file, to one user or to a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Communication(RequestType);

impl Communication {
    /// What the body of an INVITE asks for. Only MCData has any.
    pub fn of(info: &Info) -> Result<Option<Self>, Refusal> {
        const CLAUSE: &str = "TS 24.282 6.3.1.2";
        if info.service() != Service::Mcdata {
            return Ok(None);
        }
        let Some(stated) = info.get(Field::RequestType) else {
            let hint = format!(
                "the INVITE needs an {} body with <request-type>",
                info.service().info_type()
            );
            return Err(Refusal::new(400, CLAUSE, hint));
        };
        let hint = format!("this server has no communications of the <request-type> {stated}");
        match info.session_type() {
            Some(SessionType::Adhoc) => Err(Refusal::new(403, "TS 24.282 24", hint)
                .with_warning(Warning::ADHOC_NOT_SUPPORTED.for_service(Service::Mcdata))),
            Some(_) => Ok(info.request_type().map(Self)),
            None => Err(Refusal::new(501, CLAUSE, hint)),
        }
    }

    /// Its `<request-type>`.
    pub fn request_type(self) -> RequestType {
        self.0
    }

    /// Whether it carries a file.
    pub fn is_file(self) -> bool {
        self.0.is_file()
    }

    /// Whether every party may send. Otherwise only the initiator does.
    pub fn is_session(self) -> bool {
        matches!(
            self.0,
            RequestType::OneToOneSdsSession | RequestType::GroupSdsSession
        )
    }

    /// What the feature tags of a call of `service` name, if it is `data`.
    pub fn facility(data: Option<Self>, service: Service) -> Facility {
        match data.map(Self::is_file) {
            None => service.into(),
            Some(true) => Facility::Fd,
            Some(false) => Facility::Sds,
        }
    }

    /// Of the clauses for a standalone SDS, a session and a file, its own.
    pub fn clause(self, [standalone, session, file]: [&'static str; 3]) -> &'static str {
        match (self.is_file(), self.is_session()) {
            (true, _) => file,
            (_, true) => session,
            _ => standalone,
        }
    }

    /// `stream` as the initiator's side offers it (9.2.3.4.1, 9.2.4.4.1, 10.2.5.4.1).
    pub fn shaped(self, mut stream: Msrp) -> Msrp {
        stream.direction = match self.is_session() {
            true => Direction::SendRecv,
            false => Direction::SendOnly,
        };
        if !self.is_file() {
            stream.file.clear();
            stream.accept_types = sds_types();
            return stream;
        }
        // The clause lists no type for the file itself, so that is there only if the sender has it.
        let mut offered = stream.accept_types.iter();
        let file = offered.any(|own| own.eq_ignore_ascii_case(FILE_TYPE));
        let types = [mcdata::SIGNALLING_TYPE].into_iter();
        stream.accept_types = (types.chain(file.then_some(FILE_TYPE)).map(String::from)).collect();
        stream
    }

    /// The size of the file that `offer` describes, if it carries one (10.2.5.4.4 note 2).
    pub fn file_size(self, offer: &Msrp) -> Result<Option<u64>, Refusal> {
        let size = || {
            offer.file_size().ok_or_else(|| {
                let hint =
                    "m=message needs an a=file-selector with the file's size, as in size:1024";
                Refusal::new(488, "TS 24.282 10.2.5.2.1", hint)
            })
        };
        self.is_file().then(size).transpose()
    }

    /// The recipient of a one-to-one communication.
    pub fn target(self, bodies: &mut Bodies) -> Result<UserId, Refusal> {
        let clause = self.clause([
            "TS 24.282 9.2.3.4.4 step 6a",
            "TS 24.282 9.2.4.4.4 step 7a",
            "TS 24.282 10.2.5.4.4 step 8b",
        ]);
        target(bodies, clause).map_err(|refusal| match (refusal.status, self.is_file()) {
            (403, true) => refusal.with_warning(Warning::NO_FD_TARGET),
            (403, false) => refusal.with_warning(Warning::NO_SDS_TARGET),
            _ => refusal,
        })
    }
}

/// The `a=accept-types` of short data.
pub fn sds_types() -> Vec<String> {
    let types = [mcdata::SIGNALLING_TYPE, mcdata::PAYLOAD_TYPE];
    types.map(String::from).into()
}

/// Whether a request in a dialog is about the release of its communication (13.2.4 to 13.2.6).
pub fn is_about_release(request: &Request) -> bool {
    let package = request.headers.word("Info-Package");
    request.method == Method::Info
        && package.is_some_and(|package| package.eq_ignore_ascii_case(RELEASE_PACKAGE))
}

/// Such a request, with `parts` as the bodies of its package.
pub fn release_info(from: &Address, parts: impl IntoIterator<Item = Part>) -> Request {
    let parts = parts.into_iter().map(|mut part| {
        part.headers.set("Content-Disposition", "Info-Package");
        part
    });
    let mut request = from
        .request_in_dialog(Service::Mcdata, Method::Info)
        .with_header("Info-Package", RELEASE_PACKAGE)
        .with_parts(parts);
    // RFC 6086 4.3.1 has it on a multipart body as a whole.
    request.headers.set("Content-Disposition", "Info-Package");
    request
}
