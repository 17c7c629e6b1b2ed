//! A lab as data: users, groups and OAuth clients, from and to TOML and CSV.
