//! State with locks in it, which a forked child must not inherit: no thread there would release them.

use std::sync::OnceLock;

/// A value for each process that has asked for one, from the first down through its forks.
pub struct PerProcess<T>(OnceLock<Box<(u32, T, Self)>>);

impl<T> Default for PerProcess<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> PerProcess<T> {
    pub fn get(&self, make: impl Fn() -> T) -> &T {
        let (own, mut link) = (std::process::id(), self);
        loop {
            if link.0.get().is_none() {
                // Made outside the cell, which a fork must not find half filled either.
                let _ = link.0.set(Box::new((own, make(), Self::default())));
            }
            match link.0.get().map(|it| &**it) {
                Some((process, value, _)) if *process == own => return value,
                Some((.., next)) => link = next,
                None => {}
            }
        }
    }
}
