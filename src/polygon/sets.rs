//! Sets of features as pixel values.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::control::lock;
use crate::tree::ops::{Rule, Shortcut};
use crate::tree::{Code, NODATA};

/// Numbers sets as threads meet them. As a rule for two rasters of such numbers, it is the union.
#[derive(Clone, Default)]
pub struct NumberedSets(Arc<Mutex<Numbering>>);

#[derive(Default)]
struct Numbering {
    sets: Vec<Vec<u32>>,
    numbers: HashMap<Vec<u32>, Code>,
}

impl NumberedSets {
    pub fn number(&self, mut set: Vec<u32>) -> Code {
        set.sort_unstable();
        set.dedup();
        let Numbering { sets, numbers } = &mut *lock(&self.0);
        *numbers.entry(set).or_insert_with_key(|set| {
            sets.push(set.clone());
            sets.len() as Code - 1
        })
    }

    /// The members in order.
    pub fn set(&self, number: Code) -> Vec<u32> {
        lock(&self.0).sets[number as usize].clone()
    }
}

impl Rule for NumberedSets {
    fn apply(&self, left: Code, right: Code) -> Code {
        if left == NODATA || right == NODATA {
            return left.min(right);
        }
        self.number([self.set(left), self.set(right)].concat())
    }

    fn given_left(&self, _: Code) -> Shortcut {
        Shortcut::None
    }
}
