//! What lets an extension trait hold its methods' bodies, and keeps others from implementing it.

use rdd_core::{Context, Rdd};

pub trait IsRdd<T> {
    fn rdd(&self) -> &Rdd<T>;
}

impl<T> IsRdd<T> for Rdd<T> {
    fn rdd(&self) -> &Self {
        self
    }
}

pub trait IsContext {
    fn sc(&self) -> &Context;
}

impl IsContext for Context {
    fn sc(&self) -> &Self {
        self
    }
}
