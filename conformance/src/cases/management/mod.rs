//! Group management, regrouping and changed documents.
