// The rest of the prelude: floats, ids, lists, sets, maps, sealed collections, committed values,
// `join` as a value, and the hashes. It is text for rustc, and no module of the tests.

mod built_in {
    use std::collections::{HashMap, HashSet};
    use std::hash::Hash;

    use crate::prelude::{SortSimply, SortSimplyByKey, Wire, Words};

    pub type Id = u64;
    pub type CaselessId = u64;
    pub type Set<T, const N: usize> = List<T, N>;
    pub type Map<K, V, const N: usize> = List<(K, V), N>;

    /// Rust leaves open which zero `min` and `max` give.
    pub trait Extremes {
        fn least(self, other: Self) -> Self;
        fn most(self, other: Self) -> Self;
    }

    /// `to_bits`, where Rust leaves open which NaN an operation gives.
    pub trait OneNan {
        type Bits;
        fn one_nan(self) -> Self::Bits;
    }

    macro_rules! floats {
        ($($float:ty, $bits:ty;)*) => {$(
            impl OneNan for $float {
                type Bits = $bits;
                fn one_nan(self) -> $bits { if self.is_nan() { Self::NAN } else { self }.to_bits() }
            }

            impl Words for $float {
                fn take(wire: &mut Wire) -> Self { Self::from_bits(wire.take() as _) }
                fn put(self, wire: &mut Wire) { wire.put(self.to_bits().into()) }
            }

            impl Extremes for $float {
                fn least(self, other: Self) -> Self {
                    let wins = self < other || (self == other && self.is_sign_negative());
                    if wins || other.is_nan() { self } else { other }
                }

                fn most(self, other: Self) -> Self { -(-self).least(-other) }
            }
        )*};
    }
    floats!(f32, u32; f64, u64;);

    /// `None` is less than any item, so the derived order is that of a `Vec`.
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub struct List<T, const N: usize>([Option<T>; N], u32);

    impl<T: Copy, const N: usize> List<T, N> {
        pub fn new() -> Self {
            Self([None; N], 0)
        }

        pub fn len(&self) -> u32 {
            self.1
        }

        pub fn is_empty(&self) -> bool {
            self.1 == 0
        }

        #[track_caller]
        pub fn push(&mut self, item: T) {
            assert!((self.1 as usize) < N, "full list");
            self.0[self.1 as usize] = Some(item);
            self.1 += 1;
        }

        pub fn iter(&self) -> std::vec::IntoIter<T> {
            let mut items = Vec::new();
            for index in 0..self.1 {
                items.push(self[index]);
            }
            items.into_iter()
        }

        pub fn slice<'a>(&self) -> &'a [T] {
            let mut items = Vec::new();
            for index in 0..self.1 {
                items.push(self[index]);
            }
            items.leak()
        }

        #[track_caller]
        pub fn swap(&mut self, a: u32, b: u32) {
            self.0[..self.1 as usize].swap(a as usize, b as usize)
        }

        pub fn sort_simply(&mut self)
        where
            T: Ord,
        {
            self.0[..self.1 as usize].sort_simply()
        }

        pub fn sort_simply_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
            self.0[..self.1 as usize].sort_simply_by_key(|item| key(item.as_ref().unwrap()))
        }

        pub fn contains(&self, item: &T) -> bool
        where
            T: PartialEq,
        {
            self.0.contains(&Some(*item))
        }

        pub fn intersection<const M: usize, const K: usize>(&self, other: &Set<T, M>) -> Set<T, K>
        where
            T: PartialEq,
        {
            let mut common = Set::new();
            for item in self.iter() {
                if other.contains(&item) {
                    common.push(item);
                }
            }
            common
        }
    }

    impl<K: Copy + PartialEq, V: Copy, const N: usize> Map<K, V, N> {
        pub fn get(&self, key: &K) -> Option<&V> {
            for index in 0..self.1 {
                if self[index].0 == *key {
                    return Some(&self[index].1);
                }
            }
            None
        }

        pub fn contains_key(&self, key: &K) -> bool {
            self.get(key).is_some()
        }

        pub fn get_all<const M: usize>(&self, keys: &Set<K, M>) -> List<(K, V), M> {
            let mut rows = List::new();
            for index in 0..keys.1 {
                if let Some(value) = self.get(&keys[index]) {
                    rows.push((keys[index], *value));
                }
            }
            rows
        }
    }

    impl<T: Copy, const N: usize> IntoIterator for List<T, N> {
        type Item = T;
        type IntoIter = std::vec::IntoIter<T>;

        fn into_iter(self) -> Self::IntoIter {
            self.iter()
        }
    }

    impl<T, const N: usize> std::ops::Index<u32> for List<T, N> {
        type Output = T;

        fn index(&self, index: u32) -> &T {
            assert!(index < self.1, "index out of bounds");
            self.0[index as usize].as_ref().unwrap()
        }
    }

    impl<T, const N: usize> std::ops::IndexMut<u32> for List<T, N> {
        fn index_mut(&mut self, index: u32) -> &mut T {
            assert!(index < self.1, "index out of bounds");
            self.0[index as usize].as_mut().unwrap()
        }
    }

    impl<T: Words, const N: usize> Words for List<T, N> {
        fn take(wire: &mut Wire) -> Self {
            let mut list = Self::new();
            for _ in 0..wire.take() {
                list.push(T::take(wire));
            }
            list
        }

        fn put(self, wire: &mut Wire) {
            wire.put(self.1.into());
            for index in 0..self.1 {
                self[index].put(wire);
            }
        }
    }

    #[derive(Clone, Copy)]
    pub struct SealedSet<K: 'static, const N: usize>(&'static HashSet<K>);

    impl<K: Copy + Eq + Hash, const N: usize> SealedSet<K, N> {
        pub fn contains(&self, key: &K) -> bool {
            self.0.contains(key)
        }

        pub fn intersection<const M: usize>(&self, keys: &Set<K, M>) -> Set<K, M> {
            let mut common = Set::new();
            for key in keys.iter() {
                if self.contains(&key) {
                    common.push(key);
                }
            }
            common
        }
    }

    impl<K: Words + Eq + Hash, const N: usize> Words for SealedSet<K, N> {
        fn take(wire: &mut Wire) -> Self {
            let mut keys = HashSet::new();
            for _ in 0..wire.take() {
                keys.insert(K::take(wire));
            }
            Self(Box::leak(Box::new(keys)))
        }

        fn put(self, _: &mut Wire) { unreachable!() }
    }

    /// The map gives an index among the values, so that rustc compiles one for each type of key alone.
    #[derive(Clone, Copy)]
    pub struct SealedMap<K: 'static, V, const N: usize>(&'static HashMap<K, u32>, List<V, 8>);

    impl<K: Copy + Eq + Hash, V: Copy, const N: usize> SealedMap<K, V, N> {
        pub fn contains_key(&self, key: &K) -> bool {
            self.0.contains_key(key)
        }

        pub fn get(&self, key: &K) -> Option<V> {
            Some(self.1[*self.0.get(key)?])
        }

        pub fn get_all<const M: usize>(&self, keys: &Set<K, M>) -> List<(K, V), M> {
            let mut rows = List::new();
            for key in keys.iter() {
                if let Some(value) = self.get(&key) {
                    rows.push((key, value));
                }
            }
            rows
        }
    }

    impl<K: Words + Eq + Hash, V: Words, const N: usize> Words for SealedMap<K, V, N> {
        fn take(wire: &mut Wire) -> Self {
            let (mut indices, mut values) = (HashMap::new(), List::new());
            for index in 0..wire.take() as u32 {
                indices.insert(K::take(wire), index);
                values.push(V::take(wire));
            }
            Self(Box::leak(Box::new(indices)), values)
        }

        fn put(self, _: &mut Wire) { unreachable!() }
    }

    #[derive(Clone, Copy)]
    pub struct Committed<T>(T);

    impl<T: Copy> Committed<T> {
        pub fn value(&self) -> T {
            self.0
        }
    }

    impl<T: Words> Words for Committed<T> {
        fn take(wire: &mut Wire) -> Self { Self(T::take(wire)) }
        fn put(self, _: &mut Wire) { unreachable!() }
    }

    fn after_blanks<T: Words, const K: usize>(matches: Vec<T>) -> [T; K] {
        let mut rows = [T::take(&mut Wire::zeros()); K];
        rows[K - matches.len()..].copy_from_slice(&matches);
        rows
    }

    #[track_caller]
    pub fn join_values<T: Words + Ord, const M: usize, const N: usize, const K: usize>(
        left: [T; M],
        right: [T; N],
    ) -> [(bool, T); K] {
        assert!(left.is_sorted() && right.is_sorted(), "unsorted keys");
        let mut matches = Vec::new();
        for value in left {
            if right.contains(&value) && !matches.contains(&(true, value)) {
                matches.push((true, value));
            }
        }
        after_blanks(matches)
    }

    #[track_caller]
    pub fn join_rows<A: Words, B: Words, const M: usize, const N: usize, const K: usize>(
        left: [(u8, A); M],
        right: [(u8, B); N],
    ) -> [(bool, (u8, A), (u8, B)); K] {
        let mut matches = Vec::new();
        for (a, b) in crate::prelude::join(left, right) {
            matches.push((true, a, b));
        }
        after_blanks(matches)
    }

    /// The first 32 bits of the fraction of the root of each prime.
    fn roots(degree: u32) -> impl Iterator<Item = u32> {
        let primes = (2u128..).filter(|number| (2..*number).all(|factor| number % factor != 0));
        primes.map(move |prime| {
            let grow = |root: u128, bit: u32| {
                let next = root | 1u128 << bit;
                if next.pow(degree) <= prime << (32 * degree) { next } else { root }
            };
            (0..40).rev().fold(0, grow) as u32
        })
    }

    pub fn sha256(message: impl AsRef<[u8]>) -> [u8; 32] {
        let mut padded = [message.as_ref(), &[0x80]].concat();
        padded.resize((padded.len() + 8).next_multiple_of(64) - 8, 0);
        padded.extend((8 * message.as_ref().len() as u64).to_be_bytes());
        let sum = |terms: &[u32]| terms.iter().fold(0, |sum: u32, term| sum.wrapping_add(*term));
        let mix = |word: u32, by: &[u32]| by.iter().fold(0, |all, by| all ^ word.rotate_right(*by));
        let mut state: Vec<_> = roots(2).take(8).collect();
        for block in padded.chunks(64) {
            let mut w: Vec<_> =
                block.as_chunks().0.iter().map(|four| u32::from_be_bytes(*four)).collect();
            let mut v = state.clone();
            for (t, constant) in (0..64).zip(roots(3)) {
                if t >= 16 {
                    let (far, near) = (w[t - 15], w[t - 2]);
                    w.push(sum(&[
                        w[t - 16],
                        mix(far, &[7, 18]) ^ far >> 3,
                        w[t - 7],
                        mix(near, &[17, 19]) ^ near >> 10,
                    ]));
                }
                let first = sum(&[
                    v[7],
                    mix(v[4], &[6, 11, 25]),
                    v[4] & v[5] ^ !v[4] & v[6],
                    constant,
                    w[t],
                ]);
                v[7] =
                    sum(&[first, mix(v[0], &[2, 13, 22]), v[0] & v[1] ^ v[0] & v[2] ^ v[1] & v[2]]);
                v[3] = sum(&[v[3], first]);
                v.rotate_right(1);
            }
            (0..8).for_each(|index| state[index] = sum(&[state[index], v[index]]));
        }
        std::array::from_fn(|index| state[index / 4].to_be_bytes()[index % 4])
    }

    pub fn hmac_sha256(key: impl AsRef<[u8]>, message: impl AsRef<[u8]>) -> [u8; 32] {
        let mut block = key.as_ref().to_vec();
        if block.len() > 64 {
            block = sha256(block).to_vec();
        }
        block.resize(64, 0);
        let after = |pad: u8, rest: &[u8]| {
            Vec::from_iter(block.iter().map(|byte| byte ^ pad).chain(rest.iter().copied()))
        };
        sha256(after(0x5c, &sha256(after(0x36, message.as_ref()))))
    }
}
