//! A cloud's certificates, from the first start or an import on.

mod check;
mod first_start;
mod import;
mod installations;
mod issue;
mod plant;
mod reading;
mod renew;
mod support;
