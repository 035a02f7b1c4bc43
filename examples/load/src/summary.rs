//! What the second end makes of the records.

use crate::record::Record;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The most fields that are listed, so that names which are really data cannot fill memory.
const MOST_FIELDS: usize = 100;

#[derive(Default)]
pub struct Summary {
    /// For each field, how many of its values have each type.
    pub fields: BTreeMap<String, BTreeMap<&'static str, u64>>,
    /// Values of the fields that are not listed.
    pub unlisted: u64,
}

impl Summary {
    pub fn with(mut self, record: Arc<Record>) -> Self {
        for &(ref name, kind) in &record.fields {
            if let Some(types) = self.fields.get_mut(name) {
                *types.entry(kind).or_default() += 1;
            } else if self.fields.len() < MOST_FIELDS {
                self.fields.insert(name.clone(), BTreeMap::from([(kind, 1)]));
            } else {
                self.unlisted += 1;
            }
        }
        self
    }
}
