//! The type that holds each of some constants exactly.

use super::constant::Value;
use super::types::{Digits, Type};

#[derive(Clone)]
pub struct Extent {
    joined: Type,
    digits: Digits,
    all_floats: bool,
    all_fit_nanoseconds: bool,
}

impl Default for Extent {
    fn default() -> Self {
        Self { joined: Type::Unknown, digits: Digits::default(), all_floats: true, all_fit_nanoseconds: true }
    }
}

impl Extent {
    pub fn add(&mut self, value: &Value) {
        self.add_as(value, &value.kind());
    }

    /// `kind` may be more exact than the value's own.
    pub fn add_as(&mut self, value: &Value, kind: &Type) {
        if self.joined != *kind {
            self.joined = self.joined.unite(kind);
        }
        match value {
            Value::Number(_) => {
                self.digits = self.digits.join(value.digits());
                self.all_floats &= value.fits(&Type::Float);
            }
            Value::Time(_) => self.all_fit_nanoseconds &= value.fits(&Type::Nanoseconds),
            _ => {}
        }
    }

    pub fn kind(&self) -> Type {
        match self.joined {
            Type::Float if self.all_floats => Type::Float,
            Type::Float | Type::Decimal(_) if self.digits.total() <= Digits::MOST => {
                Type::Decimal(self.digits)
            }
            Type::Float | Type::Decimal(_) => Type::Mixed,
            Type::Nanoseconds if !self.all_fit_nanoseconds => Type::Mixed,
            _ => self.joined.clone(),
        }
    }
}
