//! What the operator asks of the participating and controlling functions, and their answers.
