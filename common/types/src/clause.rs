//! Where the other services' specifications repeat a clause of TS 24.379.

use crate::Service;

macro_rules! repeated {
    ($name:ident in $specification:literal: $($own:literal => $other:literal,)*) => {
        const $name: &[(&str, &str)] = &[$(($own, concat!($specification, " ", $other))),*];
    };
}

repeated! {
    MCDATA in "TS 24.282":
    "4.10" => "4.8",
    "6.3.1.3" => "6.3.1.1",
    "6.3.3.1.13.1" => "6.3.7.2.1",
    "6.3.3.1.13.2" => "6.3.7.2.6",
    "6.3.3.1.13.4" => "6.3.7.2.3",
    "6.3.3.1.13.5" => "6.3.7.2.4",
    "6.3.3.1.13.6" => "6.3.7.2.5",
    "6.3.5.2" => "6.3.3",
    "6.6.2.4.2" => "6.5.2.4.2",
    "6.6.3.4.2" => "6.5.3.4.2",
    "7.2.1" => "7.2.1",
    "7.2.1A" => "7.2.1A",
    "7.2.2" => "7.2.2",
    "7.2.5" => "7.2.5",
    "7.3" => "7.3",
    "7.3.3" => "7.3.3",
    "7.3.4" => "7.3.4",
    "7.3.6.1" => "7.3.6.1",
    "7.3.7" => "7.3.7",
    "8.2.2" => "18.3.2.2",
    "9.2.1.2" => "8.2.2",
    "9.2.1.4" => "8.2.4",
    "9.2.2.2.3" => "8.3.2.3",
    "9.2.2.2.4" => "8.3.2.4",
    "9.2.2.2.6" => "8.3.2.6",
    "9.2.2.2.8" => "8.3.2.8",
    "9.2.2.3.3" => "8.3.3.3",
    "9.2.2.3.4" => "8.3.3.4",
    "9.2.2.3.8" => "8.3.3.6",
    "9.3.1.2" => "8.4.1.2",
    "9.3.2.2" => "8.4.2.2",
    "9A.2.2.2.3" => "22.2.2.2.3",
    "9A.2.2.2.4" => "22.2.2.2.4",
    "9A.2.2.2.6" => "22.2.2.2.6",
    "9A.2.2.3.3" => "22.2.2.3.3",
    "9A.2.2.3.4" => "22.2.2.3.4",
    "9A.2.2.3.7" => "22.2.2.3.7",
    "9A.3.1.2" => "22.3.1.2",
    "9A.4.2.2.2" => "22.4.2.2.2",
    "9A.4.2.3.2" => "22.4.2.3.2",
    "12.1.1.1" => "16.2.1.1",
    "12.1.3.1" => "16.2.3.1",
    "12.1.3.2" => "16.2.3.2",
    "16.2.2.2" => "23.2.2.2",
    "16.2.2.3" => "23.2.2.3",
    "16.2.3.1" => "23.2.3.1",
    "16.2.3.2" => "23.2.3.2",
    "16.3.2.4" => "23.3.2.4",
    "16.3.3.1" => "23.3.3.1",
    "F.1.2" => "D.1.2",
    "F.1.3" => "D.1.3",
    "F.3.2" => "D.4.2",
    "F.3.3" => "D.4.3",
    "F.4.2" => "D.3.2",
    "F.7.3" => "D.6.3",
}

/// The counterpart of `clause` for `service`, if it has one. That names no step, since their numbers differ.
pub(crate) fn for_service(clause: &'static str, service: Service) -> &'static str {
    let table = match service {
        Service::Mcdata => MCDATA,
        Service::Mcptt | Service::Mcvideo => return clause,
    };
    let number = clause
        .strip_prefix("TS 24.379 ")
        .and_then(|rest| rest.split([' ', ',']).next());
    let row = table.iter().find(|(own, _)| Some(*own) == number);
    row.map_or(clause, |(_, other)| other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_number_of_ts_24_379_is_replaced() {
        let of = |clause| for_service(clause, Service::Mcdata);
        assert_eq!(of("TS 24.379 9.2.2.2.3 step 4"), "TS 24.282 8.3.2.3");
        assert_eq!(of("TS 24.379 9.2.2.2.30"), "TS 24.379 9.2.2.2.30");
        assert_eq!(of("TS 24.380 8.2.2"), "TS 24.380 8.2.2");
        assert_eq!(
            for_service("TS 24.379 F.1.2", Service::Mcptt),
            "TS 24.379 F.1.2"
        );
    }
}
