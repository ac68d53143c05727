// The start of every file that goes to rustc: what Garble has built in, and a way in and out.
// It is text for rustc, and no module of the tests.
#![allow(warnings, arithmetic_overflow, unconditional_panic)]
#![deny(overflowing_literals)]

macro_rules! min { ($a:expr, $b:expr) => {{ let [a, b] = [$a, $b]; if a < b { a } else { b } }} }
macro_rules! max { ($a:expr, $b:expr) => {{ let [a, b] = [$a, $b]; if a < b { b } else { a } }} }

mod prelude {
    pub type HostSize = usize;

    pub fn widened(index: u32) -> usize {
        index as usize
    }

    pub fn narrowed<T>((index, item): (usize, T)) -> (u32, T) {
        (index as u32, item)
    }

    pub fn spread<T, const N: usize>(range: std::ops::Range<T>) -> [T; N]
    where
        std::ops::Range<T>: Iterator<Item = T>,
    {
        let mut range = range;
        std::array::from_fn(|_| range.next().unwrap())
    }

    #[track_caller]
    pub fn join<K: Ord + Copy, A: Copy, B: Copy, const M: usize, const N: usize>(
        left: [(K, A); M],
        right: [(K, B); N],
    ) -> impl Iterator<Item = ((K, A), (K, B))> {
        if !ascends(&left) || !ascends(&right) {
            panic!("unsorted keys");
        }
        let mut pair = 0;
        std::iter::from_fn(move || {
            while pair < M * N {
                let rows = (left[pair / N], right[pair % N]);
                pair += 1;
                if rows.0.0 == rows.1.0 {
                    return Some(rows);
                }
            }
            None
        })
    }

    fn ascends<K: Ord, T>(rows: &[(K, T)]) -> bool {
        rows.len() < 2 || rows[0].0 < rows[1].0 && ascends(rows.split_at(1).1)
    }

    /// The standard library's sort takes as long to compile as dozens of programs.
    pub trait SortSimply {
        fn sort_simply(&mut self);
    }

    impl<T: Ord + Copy> SortSimply for [T] {
        fn sort_simply(&mut self) {
            sort_by(self, &T::lt)
        }
    }

    pub trait SortSimplyByKey<T> {
        fn sort_simply_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K);
    }

    impl<T: Copy> SortSimplyByKey<T> for [T] {
        fn sort_simply_by_key<K: Ord>(&mut self, key: impl Fn(&T) -> K) {
            sort_by(self, &|a, b| key(a) < key(b))
        }
    }

    /// It is stable.
    fn sort_by<T: Copy>(items: &mut [T], is_less: &dyn Fn(&T, &T) -> bool) {
        for end in 1..items.len() {
            for index in (0..end).rev() {
                if is_less(&items[index + 1], &items[index]) {
                    (items[index], items[index + 1]) = (items[index + 1], items[index]);
                }
            }
        }
    }

    /// The inputs that are still to be read, and the line that is being written.
    pub struct Wire(std::vec::IntoIter<u128>, String);

    impl Wire {
        pub fn zeros() -> Self {
            Self(vec![0; 100].into_iter(), String::new())
        }

        pub fn take(&mut self) -> u128 {
            self.0.next().unwrap()
        }

        pub fn put(&mut self, word: u128) {
            self.1 += &format!(" {word}");
        }
    }

    pub trait Words: Copy {
        fn take(wire: &mut Wire) -> Self;
        fn put(self, wire: &mut Wire);
    }

    macro_rules! numbers {
        ($($int:ty)*) => {$(
            impl Words for $int {
                fn take(wire: &mut Wire) -> Self { wire.take() as Self }
                fn put(self, wire: &mut Wire) { wire.put(self as u128) }
            }
        )*};
    }
    numbers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

    macro_rules! tuples {
        ($(($($part:ident $index:tt)*))*) => {$(
            impl<$($part: Words),*> Words for ($($part,)*) {
                fn take(wire: &mut Wire) -> Self { ($($part::take(wire),)*) }
                fn put(self, wire: &mut Wire) { $(self.$index.put(wire);)* }
            }
        )*};
    }
    tuples!((A 0) (A 0 B 1) (A 0 B 1 C 2));

    impl Words for bool {
        fn take(wire: &mut Wire) -> Self {
            wire.take() == 1
        }

        fn put(self, wire: &mut Wire) {
            wire.put(self as u128)
        }
    }

    impl<T: Words> Words for Option<T> {
        fn take(wire: &mut Wire) -> Self {
            if wire.take() == 1 { Some(T::take(wire)) } else { None }
        }

        fn put(self, wire: &mut Wire) {
            wire.put(matches!(self, Some(_)) as u128);
            if let Some(payload) = self {
                payload.put(wire);
            }
        }
    }

    impl<T: Words, const N: usize> Words for [T; N] {
        fn take(wire: &mut Wire) -> Self {
            let mut items = [T::take(wire); N];
            for index in 1..N {
                items[index] = T::take(wire);
            }
            items
        }

        fn put(self, wire: &mut Wire) {
            for index in 0..N {
                self[index].put(wire);
            }
        }
    }

    /// Each line of the input has a program's number and its input. Each gets a line in answer.
    pub fn serve(programs: &[fn(&mut Wire)]) {
        std::panic::set_hook(Box::new(|panic| {
            let place = panic.location().unwrap();
            let line = if place.file() == file!() { place.line() } else { 0 };
            let message = panic.payload_as_str().unwrap().lines().next().unwrap();
            println!("panic {line} {message}");
        }));
        for line in std::io::stdin().lines() {
            let line = line.unwrap();
            let words: Vec<_> = line.split(' ').map(|word| word.parse().unwrap()).collect();
            let mut wire = Wire(words.into_iter(), "value".to_owned());
            let program = programs[wire.take() as usize];
            let run = std::panic::AssertUnwindSafe(|| program(&mut wire));
            if std::panic::catch_unwind(run).is_ok() {
                println!("{}", wire.1);
            }
        }
    }
}
