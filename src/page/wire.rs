//! Numbers and strings in a row, as the manifest and descriptive records hold them.

/// Appends fields.
pub trait Put {
    fn put_u64(&mut self, value: u64);
    /// Seven bits a byte, lowest first, the top bit set on all but the last.
    fn put_varint(&mut self, value: u64);
    fn put_bytes(&mut self, bytes: &[u8]);

    fn put_f64(&mut self, value: f64) {
        self.put_u64(value.to_bits());
    }

    /// The sign moves to the lowest bit, so that small negative numbers stay short.
    fn put_signed(&mut self, value: i64) {
        self.put_varint((value << 1 ^ value >> 63) as u64);
    }

    fn put_i128(&mut self, value: i128) {
        self.put_varint(value as u64);
        self.put_signed((value >> 64) as i64);
    }

    fn put_len(&mut self, len: usize) {
        self.put_varint(len as u64);
    }

    fn put_option<T>(&mut self, value: Option<T>, put: impl FnOnce(&mut Self, T)) {
        self.put_varint(value.is_some().into());
        if let Some(value) = value {
            put(self, value);
        }
    }

    fn put_list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut put: impl FnMut(&mut Self, T),
    ) {
        let items = items.into_iter();
        self.put_len(items.len());
        items.for_each(|item| put(self, item));
    }
}

impl Put for Vec<u8> {
    fn put_u64(&mut self, value: u64) {
        self.extend_from_slice(&value.to_le_bytes());
    }

    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_len(bytes.len());
        self.extend_from_slice(bytes);
    }
}

/// Takes fields off the front of a slice. `None` means that they are cut short or malformed.
#[derive(Clone, Copy)]
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn take(&mut self, len: usize) -> Option<&'a [u8]> {
        self.0.split_off(..len)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn f64(&mut self) -> Option<f64> {
        self.u64().map(f64::from_bits)
    }

    #[inline]
    pub fn varint(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    /// A varint that fits `T`.
    #[inline]
    pub fn number<T: TryFrom<u64>>(&mut self) -> Option<T> {
        self.varint()?.try_into().ok()
    }

    #[inline]
    pub fn signed(&mut self) -> Option<i64> {
        self.varint().map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    pub fn i128(&mut self) -> Option<i128> {
        Some(i128::from(self.varint()?) | i128::from(self.signed()?) << 64)
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Option<String> {
        String::from_utf8(self.bytes()?.to_vec()).ok()
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.varint().filter(|&flag| flag <= 1).map(|flag| flag == 1)
    }

    pub fn option<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<Option<T>> {
        if self.flag()? { read(self).map(Some) } else { Some(None) }
    }

    /// A count, then that many items of at least a byte each.
    pub fn list<T, C: FromIterator<T>>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<C> {
        let count = self.number::<usize>().filter(|&count| count <= self.0.len())?;
        (0..count).map(|_| read(self)).collect()
    }
}

/// Puts a name in front of a message and a checksum behind it.
pub fn seal(magic: &[u8], message: Vec<u8>) -> Vec<u8> {
    [magic, &message, &crc32fast::hash(&message).to_le_bytes()].concat()
}

pub fn unseal<'a>(magic: &[u8], bytes: &'a [u8]) -> Option<Fields<'a>> {
    let (message, crc) = bytes.strip_prefix(magic)?.split_last_chunk()?;
    (crc32fast::hash(message).to_le_bytes() == *crc).then_some(Fields(message))
}
