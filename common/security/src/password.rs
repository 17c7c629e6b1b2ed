//! Password hashing with Argon2id. Both functions take tens of milliseconds: use the pool.

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash},
};

/// Hashes `password` with a random salt, giving a PHC string.
pub fn hash_password(password: &str) -> String {
    Argon2::default()
        .hash_password(password.as_bytes())
        .expect("the default parameters accept any password below 4 GiB")
        .to_string()
}

/// Whether `hash` was made from `password`. A malformed hash matches nothing.
pub fn verify_password(password: &str, hash: &str) -> bool {
    PasswordHash::new(hash).is_ok_and(|hash| {
        Argon2::default()
            .verify_password(password.as_bytes(), &hash)
            .is_ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_right_password_matches() {
        let hash = hash_password("p#s@s&");
        assert!(hash.starts_with("$argon2id$"));
        assert!(verify_password("p#s@s&", &hash));
        assert!(!verify_password("p#s@s", &hash));
        assert!(!verify_password("", ""));
    }
}
