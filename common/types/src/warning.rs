use std::{borrow::Cow, fmt};

use crate::Service;

/// A warning code and its text (TS 24.379 4.4.2, TS 24.282 4.9.2, TS 24.281 4.4.2). It displays as it goes between the quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    /// The three-digit code.
    pub code: u16,
    /// The explanatory text.
    pub text: Cow<'static, str>,
}

macro_rules! warnings {
    ($($name:ident = $code:literal $text:literal,)*) => {
        impl Warning {
            $(
                #[doc = concat!("`", $code, " ", $text, "`")]
                pub const $name: Self = Self { code: $code, text: Cow::Borrowed($text) };
            )*
        }
    };
}

warnings! {
    SERVICE_AUTHORISATION_FAILED = 101 "service authorisation failed",
    TOO_MANY_AFFILIATIONS = 102 "too many simultaneous affiliations",
    TOO_MANY_GROUP_CALLS = 103 "maximum simultaneous MCPTT group calls reached",
    ISFOCUS_NOT_ASSIGNED = 104 "isfocus not assigned",
    SUBSCRIPTION_IN_BROADCAST = 105 "subscription not allowed in a broadcast group call",
    NO_PRIVATE_CALLS = 107 "user not authorised to make private calls",
    NO_CHAT_CALLS = 108 "user not authorised to make chat group calls",
    NO_PREARRANGED_CALLS = 109 "user not authorised to make prearranged group calls",
    DECLINED = 110 "user declined the call invitation",
    PROCEEDED_WITHOUT_REQUIRED = 111 "group call proceeded without all required group members",
    REQUIRED_MEMBERS_ABSENT = 112 "group call abandoned due to required group members not part of the group session",
    NO_GROUP_DOCUMENT = 113 "group document does not exist",
    GROUP_DISABLED = 115 "group is disabled",
    NOT_A_MEMBER = 116 "user is not part of the MCPTT group",
    GROUP_IS_PREARRANGED = 117 "the group identity indicated in the request is a prearranged group",
    GROUP_IS_CHAT = 118 "the group identity indicated in the request is a chat group",
    MAY_NOT_INITIATE = 119 "user is not authorised to initiate the group call",
    NOT_AFFILIATED = 120 "user is not affiliated to this group",
    MAY_NOT_JOIN = 121 "user is not authorised to join the group call",
    TOO_MANY_PARTICIPANTS = 122 "too many participants",
    SESSION_EXISTS = 123 "MCPTT session already exists",
    TOO_MANY_PRIVATE_CALLS = 124 "maximum number of private calls reached",
    NO_AUTOMATIC_COMMENCEMENT = 125 "user not authorised to make private call with automatic commencement",
    NO_MANUAL_COMMENCEMENT = 126 "user not authorised to make private call with manual commencement",
    MAY_NOT_BE_CALLED = 127 "user not authorised to be called in private call",
    ISFOCUS_ALREADY_ASSIGNED = 128 "isfocus already assigned",
    NO_SUCH_GROUP_CALL = 137 "the indicated group call does not exist",
    NO_CONFERENCE_EVENTS = 138 "subscription of conference events not allowed",
    INTEGRITY_CHECK_FAILED = 139 "integrity protection check failed",
    CANNOT_DECRYPT = 140 "unable to decrypt XML content",
    USER_UNKNOWN = 141 "user unknown to the participating function",
    NO_CONTROLLING_FUNCTION = 142 "unable to determine the controlling function",
    NO_FORCED_AUTO_ANSWER = 143 "not authorised to force auto answer",
    MAY_NOT_CALL_USER = 144 "user not authorised to call this particular user",
    NO_CALLED_PARTY = 145 "unable to determine called party",
    NO_SERVICE_SETTINGS = 146 "T-PF unable to determine the service settings for the called user",
    GROUP_IS_REGROUPED = 148 "group is regrouped",
    INFO_PENDING = 149 "SIP INFO request pending",
    INVALID_COMBINATION = 150 "invalid combinations of data received in MIME body",
    NO_CALL_BACK = 151 "user not authorised to make a private call call-back request",
    NO_CALL_BACK_CANCEL = 152 "user not authorised to make a private call call-back cancel request",
    MAY_NOT_CALL_ANY = 153 "user not authorised to call any of the users requested in the first-to-answer call",
    NO_AMBIENT_LISTENING = 154 "user not authorised to make ambient listening call",
    NO_GROUP_SELECTION = 155 "user not authorised to change user's selected group",
    NO_FIRST_TO_ANSWER = 156 "user not authorised to originate a first-to-answer call",
    NO_REMOTE_GROUP_CALL = 157 "user not authorised to request a remotely initiated group call",
    NO_REMOTE_PRIVATE_CALL = 158 "user not authorised to request a remotely initiated private call",
    MAY_NOT_BE_CALLED_BY_USER = 159 "user not authorised to be called by this originating user",
    MAY_NOT_CREATE_REGROUP = 160 "user not authorised to request creation of a regroup",
    MAY_NOT_REMOVE_REGROUP = 161 "user not authorised to request removal of a regroup",
    NO_SUCH_REGROUP = 163 "the group identity indicated in the request does not exist",
    TOO_MANY_AUTHORISATIONS = 164 "maximum number of service authorizations reached",
    REGROUP_ID_IN_USE = 165 "group ID for regroup already in use",
    CONSTITUENT_IN_EMERGENCY = 166 "constituent group is in an emergency call state",
    PRECONFIGURED_GROUP = 167 "call is not allowed on the preconfigured group",
    ALERT_ON_PRECONFIGURED_GROUP = 168 "alert is not allowed on the preconfigured group",
    REGROUP_IN_EMERGENCY = 169 "user is not authorised to remove regroup in an emergency state",
    NO_TRANSFER = 170 "user not authorised to make a private call transfer request",
    ALIAS_MAY_NOT_CALL = 171 "functional alias not allowed to call this particular functional alias",
    ALIAS_MAY_NOT_BE_CALLED = 172 "functional alias not allowed to be called from this functional alias",
    NO_FORWARDING = 173 "user not authorised to make a private call forwarding request",
    TOO_MANY_FORWARDINGS = 174 "maximum number of allowed forwardings exceeded",
    FORWARDED = 175 "call is forwarded",
    MAY_NOT_BIND_ALIAS = 176 "user not authorized to request for binding/unbinding of a functional alias with the MCPTT group(s) for the MCPTT user",
    NO_BINDING_TARGET = 177 "unable to determine target functional alias or group for creating/removing a binding information for the MCPTT user",
    BOUND_TO_OTHER_ALIAS = 178 "MCPTT group binding already exists with other functional alias for the MCPTT user",
    NO_ADHOC_CALLS = 184 "user not authorised to make adhoc group calls",
    MAY_NOT_INITIATE_ADHOC = 185 "user not authorised to initiate the adhoc group call",
    ADHOC_NOT_SUPPORTED = 186 "the MCPTT system do not support adhoc group call",
    NO_ADHOC_PARTICIPANTS = 187 "can't determine the adhoc group participants",
    MAY_NOT_JOIN_ADHOC = 188 "user is not allowed to participate in adhoc group call",
    TOO_MANY_ADHOC_PARTICIPANTS = 189 "maximum number of allowed adhoc group participants exceeded",
    MAY_NOT_MODIFY_ADHOC = 190 "user is not authorised to initiate modify adhoc group call participants",
    NOBODY_AFFILIATED = 198 "no users are affiliated to this group",
    BODIES_MISSING = 199 "expected MIME bodies not in the request",
    MAY_NOT_TRANSMIT = 200 "user not authorised to transmit data",
    MAY_NOT_TRANSMIT_IN_GROUP = 201 "user not authorised to transmit data on this group identity",
    TOO_MUCH_DATA = 202 "user not authorised for one-to-one MCData communications due to exceeding the maximum amount of data that can be sent in a single request",
    TOO_LARGE_FOR_SIGNALLING = 203 "message too large to send over signalling control plane",
    NO_SDS_TARGET = 204 "unable to determine targeted user for one-to-one SDS",
    NO_FD_TARGET = 205 "unable to determine targeted user for one-to-one FD",
    SDS_NOT_ALLOWED = 206 "short data service not allowed for this group",
    SDS_NOT_SUPPORTED = 207 "SDS services not supported for this group",
    TOO_MUCH_DATA_IN_GROUP = 208 "user not authorised for MCData communications on this group identity due to exceeding the maximum amount of data that can be sent in a single request",
    NOT_ONE_FD_MESSAGE = 209 "one FD SIGNALLING PAYLOAD or FD HTTP TERMINATION message only must be present in FD request",
    NOT_ONE_FILE_URL = 210 "Only one File URL must be present in the FD request",
    NOT_A_FILE_URL = 211 "payload for an FD request is not FILEURL",
    NO_SUCH_FILE = 212 "file referenced by file URL does not exist",
    FD_NOT_ALLOWED = 213 "file distribution not allowed for this group",
    FD_NOT_SUPPORTED = 214 "FD services not supported for this group",
    TRANSMISSION_QUEUED = 215 "request to transmit is queued by the server",
    CANNOT_CORRELATE = 216 "unable to correlate the disposition notification",
    SDS_TOO_LARGE_IN_GROUP = 217 "user not authorised for SDS communications on this group identity due to message size",
    SDS_TOO_LARGE = 218 "user not authorised for one-to-one SDS communications due to message size",
    FILE_TOO_LARGE_IN_GROUP = 219 "user not authorised for FD communications on this group identity due to file size",
    FILE_TOO_LARGE = 220 "user not authorised for FD communications due to file size",
    NO_SDS_SESSION = 221 "user not authorised to initiate one-to-one SDS session",
    NO_GROUP_SDS_SESSION = 222 "user not authorised to initiate group SDS session on this group identity",
    NO_MESSAGE_ID = 223 "No Conversation ID or Message ID present",
    NO_TRANSMISSION = 224 "No Transmission available",
    NO_PRE_ESTABLISHED_SESSION = 225 "User not authorized to initiate pre-established session",
    PRE_ESTABLISHED_NOT_SUPPORTED = 226 "function not allowed due to pre-established session not supported",
    NO_IP_CONNECTIVITY_TARGET = 227 "unable to determine targeted user for one-to-one IP Connectivity",
    MAY_NOT_SEND_TO_USER = 229 "one-to-one MCData communication not authorised to the targeted user",
    MAY_NOT_RECEIVE_FROM_USER = 230 "one-to-one MCData communication not authorised from this originating user",
    DEFERRED = 231 "user deferred the call invitation",
    STORED_FOR_LATER = 232 "communication is stored for later delivery",
    NO_EMERGENCY_COMMUNICATION = 233 "user not authorised to initiate emergency communication",
    MAY_NOT_CONTROL_STORAGE = 234 "user not authorized to enable or disable the storage of MCData communications into the MCData message store",
    NO_IMMINENT_PERIL_COMMUNICATION = 236 "user not authorised to initiate imminent peril communication",
}

/// The codes of TS 24.379 for which TS 24.282 has another code or another text.
const MCDATA: [(u16, u16, &str); 5] = [
    (149, 149, "SIP-INFO request pending"),
    (164, 228, "maximum number of service authorizations reached"),
    (
        184,
        237,
        "user not authorised to make adhoc group data communications",
    ),
    (
        185,
        238,
        "user not authorised to initiate the adhoc group data communication",
    ),
    (
        186,
        239,
        "the MCData system do not support adhoc group data communication",
    ),
];

/// Likewise for TS 24.281.
const MCVIDEO: [(u16, u16, &str); 2] = [
    (154, 154, "user not authorised to make ambient viewing call"),
    (164, 166, "maximum number of service authorizations reached"),
];

impl Warning {
    /// `100 function not allowed due to <reason>`
    pub fn not_allowed(reason: &str) -> Self {
        Self {
            code: 100,
            text: format!("function not allowed due to {reason}").into(),
        }
    }

    /// The same warning under another service's name and code.
    #[must_use]
    pub fn for_service(self, service: Service) -> Self {
        let own: &[_] = match service {
            Service::Mcptt => &[],
            Service::Mcdata => &MCDATA,
            // Its 166 means something else.
            Service::Mcvideo if self == Self::CONSTITUENT_IN_EMERGENCY => {
                return Self::not_allowed(&self.text);
            }
            Service::Mcvideo => &MCVIDEO,
        };
        if let Some(&(_, code, text)) = own.iter().find(|(code, ..)| *code == self.code) {
            let text = text.into();
            return Self { code, text };
        }
        let mcptt = Service::Mcptt.title();
        if service == Service::Mcptt || !self.text.contains(mcptt) {
            return self;
        }
        Self {
            code: self.code,
            text: self.text.replace(mcptt, service.title()).into(),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.code, self.text)
    }
}
