//! The cache in JavaScript's hosts.
