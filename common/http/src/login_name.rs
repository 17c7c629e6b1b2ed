//! Which user names of a request the trace may show. People type passwords into that field.

use mcx_trace::Tap;

/// A longer name is not searched for a slip, which takes 80 look-ups for each character.
const LONGEST: usize = 48;
const KEYS: &[u8] = b"abcdefghijklmnopqrstuvwxyz0123456789-_.@";

pub(crate) fn is_name_field(field: &str) -> bool {
    ["user", "username"]
        .iter()
        .any(|own| field.eq_ignore_ascii_case(own))
}

/// The names in `fields` that a user has, and in a login one that is a slip away from such a name.
pub(crate) fn shown(tap: &Tap, fields: &[(String, String)], is_login: bool) -> Vec<String> {
    let is_known = |name: &str| tap.owner_of(name).is_some();
    let (names, others): (Vec<_>, Vec<_>) =
        fields.iter().partition(|(field, _)| is_name_field(field));
    let (mut shown, unknown): (Vec<_>, Vec<_>) =
        (names.into_iter().map(|(_, name)| name.clone())).partition(|name| is_known(name));
    // With the fields swapped it is a password, however like a name it looks.
    if is_login && !others.iter().any(|(_, value)| is_known(value)) {
        let first = unknown.into_iter().next();
        shown.extend(first.filter(|name| is_slip(name.trim(), is_known)));
    }
    shown
}

/// Whether letter case, or one key that is wrong, missing, extra or early, is all that is amiss.
fn is_slip(name: &str, is_known: impl Fn(&str) -> bool) -> bool {
    if name.len() > LONGEST {
        return false;
    }
    let typed = name.as_bytes();
    let is_name = |parts: &[&[u8]]| str::from_utf8(&parts.concat()).is_ok_and(&is_known);
    let slips_at = |at| {
        let (before, rest) = typed.split_at(at);
        let after = rest.get(1..).unwrap_or_default();
        is_name(&[before, after])
            || matches!(rest, [one, two, end @ ..] if is_name(&[before, &[*two, *one], end]))
            || (KEYS.chunks(1))
                .any(|key| is_name(&[before, key, rest]) || is_name(&[before, key, after]))
    };
    is_known(&name.to_lowercase()) || (0..=typed.len()).any(slips_at)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_shown_if_it_is_a_users_or_a_slip_away() {
        let tap = Tap::default();
        tap.know_users(|name| (name == "ann@d").then(|| name.to_owned()));
        let is_shown = |user: &str, password: &str| {
            let fields = [("user", user), ("password", password)];
            let fields = fields.map(|(name, value)| (name.to_owned(), value.to_owned()));
            shown(&tap, &fields, true) == [user]
        };
        for name in [
            "ann@d", "ANN@d", " ann@d\n", "an@d", "annn@d", "nan@d", "anm@d", "ann@",
        ] {
            assert!(is_shown(name, "p"), "{name}");
        }
        for (user, password) in [
            ("S3CRET", "p"),
            ("S3CRET", ""),
            ("ann@d12", "p"),
            ("ann@d1", "ann@d"),
        ] {
            assert!(!is_shown(user, password), "{user}");
        }
    }
}
