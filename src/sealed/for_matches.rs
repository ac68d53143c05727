//! Sealing a table whose slots a client opens, with the outputs that the `voprf` protocol gives it.
//!
//! Dummies fill it to its capacity, and rows are placed in the order of their outputs. So it looks the
//! same for any number of rows, also to a client that finds some of them.

use std::sync::atomic::{AtomicUsize, Ordering};

use zeroize::Zeroizing;

use super::geometry::Geometry;
use super::placement::{EMPTY, LOOKAHEAD, place};
use super::seed::{Label, Seed};
use super::slots::{checksum, expand, with_inputs};
use crate::crypto::oprf::Key;
use crate::crypto::vector::prefetch;
use crate::support::threads::on_all_cores;
use crate::value::Entries;

/// The rows of one job for a core. Their points stay in the second cache.
const JOB: usize = 1 << 11;

/// The table's key and its bytes, unless the rows do not fit under this seed.
pub(super) fn attempt(
    seed: &Seed,
    label: Label<'_>,
    entries: &Entries,
    progress: &(dyn Fn(f64) + Sync),
) -> Option<(Key, Vec<u8>)> {
    let (geometry, width) = (label.geometry, label.geometry.slot_bytes());
    let key = Key::derive(&seed.derive("key pair", &[]), b"tandem_http_server sealed v1");
    let (mut positions, contents) = rows(seed, &key, label, entries, progress);

    let content = |row: u32| &contents[row as usize * width..][..width];
    let mut order = Zeroizing::new(Vec::from_iter(
        (0..)
            .zip(&*positions)
            .map(|(row, position)| [(position >> 32) as u32, *position as u32, row]),
    ));
    let position = |[high, low, _]: &[u32; 3]| u64::from(*high) << 32 | u64::from(*low);
    order.sort_unstable_by(|a, b| {
        position(a).cmp(&position(b)).then_with(|| content(a[2]).cmp(content(b[2])))
    });
    positions.iter_mut().zip(&*order).for_each(|(own, row)| *own = position(row));
    let rows = Zeroizing::new(Vec::from_iter(order.iter().map(|row| row[2])));
    drop(order);
    let mut slots = place(geometry, &positions)?;
    drop(positions);
    slots.iter_mut().filter(|slot| **slot != EMPTY).for_each(|slot| *slot = rows[*slot as usize]);

    let mut table = vec![0; geometry.table_bytes() as usize];
    seed.stream("filling", &[]).fill(&mut table);
    let per_column = (geometry.column_buckets * geometry.slots) as usize;
    let columns = (0..).zip(table.chunks_mut(geometry.height()).zip(slots.chunks(per_column)));
    on_all_cores(columns, |(number, (column, slots))| {
        let (bytes, sum) = column.split_at_mut(column.len() - Geometry::CHECKSUM_BYTES);
        for (index, (slot, row)) in bytes.chunks_mut(width).zip(slots).enumerate() {
            if let Some(ahead) = slots.get(index + LOOKAHEAD).filter(|row| **row != EMPTY) {
                prefetch(&content(*ahead)[0]);
            }
            if *row != EMPTY {
                slot.copy_from_slice(content(*row));
            }
        }
        sum.copy_from_slice(&checksum(key.public(), number, bytes));
    });
    Some((key, table))
}

/// Each row's position and the content of its slot, and after them those of the dummies.
fn rows(
    seed: &Seed,
    key: &Key,
    label: Label<'_>,
    entries: &Entries,
    progress: &(dyn Fn(f64) + Sync),
) -> (Zeroizing<Vec<u64>>, Zeroizing<Vec<u8>>) {
    let (geometry, type_name) = (label.geometry, label.field.ty.key.to_string());
    let (capacity, width) = (geometry.capacity as usize, geometry.slot_bytes());
    let (count, value_len) = (entries.keys().len(), geometry.value_bytes());
    let mut positions = Zeroizing::new(vec![0u64; capacity]);
    let mut contents = Zeroizing::new(vec![0; capacity * width]);

    let mut dummies = seed.stream("dummies", &[]);
    dummies.fill(bytemuck::cast_slice_mut(&mut positions[count..]));
    dummies.fill(&mut contents[count * width..]);

    let done = AtomicUsize::new(0);
    let jobs = entries.keys().chunks(JOB).zip(positions.chunks_mut(JOB));
    on_all_cores(jobs.zip(contents.chunks_mut(JOB * width)).enumerate(), |(job, parts)| {
        let ((keys, positions), contents) = parts;
        let outputs = with_inputs(&type_name, keys, |inputs| key.outputs(inputs));
        let slots = outputs.iter().zip(positions).zip(contents.chunks_mut(width));
        for (row, ((output, position), slot)) in (job * JOB..).zip(slots) {
            *position = expand(output, slot);
            let value = &entries.values()[row * value_len..][..value_len];
            slot[Geometry::TAG_BYTES..].iter_mut().zip(value).for_each(|(pad, byte)| *pad ^= byte);
        }
        progress(
            (done.fetch_add(keys.len(), Ordering::Relaxed) + keys.len()) as f64 / count as f64,
        );
    });
    (positions, contents)
}
