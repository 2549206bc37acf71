use std::cmp::Ordering;
use std::sync::Arc;

use rdd_core::{Data, Rdd, Result, operator};

use super::{fold_partitions, fold_stream};
use crate::ordering::natural;
use crate::sealed::IsRdd;
use crate::transform::MapOps;

/// Actions that find the smallest or largest records without sorting them all.
///
/// Of equal records the earlier wins. Floats can be compared as they are: NaN is the largest.
pub trait ExtremeOps<T: Data>: IsRdd<T> {
    /// The `n` smallest records, smallest first.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([5, 1, 9, 3], 2).take_ordered(2)?, [1, 3]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn take_ordered(&self, n: usize) -> Result<Vec<T>>
    where
        T: PartialOrd,
    {
        let _scope = operator("take_ordered");
        self.take_ordered_by_cmp(n, natural)
    }

    /// The `n` records with the smallest keys, smallest first.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([-5, 1, -2], 2).take_ordered_by(2, |n| n * n)?, [1, -2]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn take_ordered_by<K: Data + PartialOrd>(
        &self,
        n: usize,
        key_of: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> Result<Vec<T>> {
        let _scope = operator("take_ordered_by");
        let first = self.rdd().key_by(key_of).take_ordered_by_cmp(n, |a, b| natural(&a.0, &b.0))?;
        Ok(first.into_iter().map(|(_, record)| record).collect())
    }

    /// The first `n` records in the order of `compare`, which must be total.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([5, 1, 9], 2).take_ordered_by_cmp(2, |a, b| b.cmp(a))?, [9, 5]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn take_ordered_by_cmp(
        &self,
        n: usize,
        compare: impl Fn(&T, &T) -> Ordering + Send + Sync + 'static,
    ) -> Result<Vec<T>> {
        let _scope = operator("take_ordered_by_cmp");
        if n == 0 {
            return Ok(Vec::new());
        }
        let compare = Arc::new(compare);
        let in_task = compare.clone();
        let work = move |records| {
            let best = fold_stream(records, Best::new(n), |best, record| best.offer(record, &*in_task))?;
            Ok(best.finish(&*in_task))
        };
        let merge = |best: Best<T>, found: Vec<T>| {
            found.into_iter().fold(best, |best, record| best.offer(record, &*compare))
        };
        Ok(fold_partitions(self.rdd(), work, Best::new(n), merge)?.finish(&*compare))
    }

    /// The `n` largest records, largest first.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([5, 1, 9, 3], 2).top(2)?, [9, 5]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn top(&self, n: usize) -> Result<Vec<T>>
    where
        T: PartialOrd,
    {
        let _scope = operator("top");
        self.take_ordered_by_cmp(n, |a, b| natural(b, a))
    }

    /// The `n` records with the largest keys, largest first.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// let ranks = sc.parallelize([('a', 0.1), ('b', 0.6), ('c', 0.3)], 2);
    /// assert_eq!(ranks.top_by(1, |entry| entry.1)?, [('b', 0.6)]);
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn top_by<K: Data + PartialOrd>(
        &self,
        n: usize,
        key_of: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> Result<Vec<T>> {
        let _scope = operator("top_by");
        let first = self.rdd().key_by(key_of).take_ordered_by_cmp(n, |a, b| natural(&b.0, &a.0))?;
        Ok(first.into_iter().map(|(_, record)| record).collect())
    }

    /// The smallest record, if there is any.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([2.5, 0.5], 2).min()?, Some(0.5));
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn min(&self) -> Result<Option<T>>
    where
        T: PartialOrd,
    {
        let _scope = operator("min");
        Ok(self.take_ordered(1)?.pop())
    }

    /// The record with the smallest key, if there is any.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([-5, 1], 2).min_by(|n| n * n)?, Some(1));
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn min_by<K: Data + PartialOrd>(
        &self,
        key_of: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> Result<Option<T>> {
        let _scope = operator("min_by");
        Ok(self.take_ordered_by(1, key_of)?.pop())
    }

    /// The largest record, if there is any.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([2.5, 0.5], 2).max()?, Some(2.5));
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn max(&self) -> Result<Option<T>>
    where
        T: PartialOrd,
    {
        let _scope = operator("max");
        Ok(self.top(1)?.pop())
    }

    /// The record with the largest key, if there is any.
    ///
    /// ```
    /// # use rdd_ops::prelude::*;
    /// # let sc = Context::from_env()?;
    /// assert_eq!(sc.parallelize([-5, 1], 2).max_by(|n| n * n)?, Some(-5));
    /// # Ok::<(), Error>(())
    /// ```
    #[track_caller]
    fn max_by<K: Data + PartialOrd>(
        &self,
        key_of: impl Fn(&T) -> K + Send + Sync + 'static,
    ) -> Result<Option<T>> {
        let _scope = operator("max_by");
        Ok(self.top_by(1, key_of)?.pop())
    }
}

impl<T: Data> ExtremeOps<T> for Rdd<T> {}

/// The first `n` records so far, among at most twice as many. Most records cost one comparison.
struct Best<T> {
    n: usize,
    candidates: Vec<T>,
    /// Whether the first `n` candidates are sorted, so that the last of them is a bar to pass.
    has_bar: bool,
}

impl<T> Best<T> {
    fn new(n: usize) -> Self {
        Self { n, candidates: Vec::new(), has_bar: false }
    }

    #[inline(always)]
    fn offer(mut self, record: T, compare: &impl Fn(&T, &T) -> Ordering) -> Self {
        if !self.has_bar || compare(&record, &self.candidates[self.n - 1]).is_lt() {
            self.candidates.push(record);
            if self.candidates.len() / 2 >= self.n {
                return Self { n: self.n, candidates: self.finish(compare), has_bar: true };
            }
        }
        self
    }

    fn finish(mut self, compare: &impl Fn(&T, &T) -> Ordering) -> Vec<T> {
        self.candidates.sort_by(compare);
        self.candidates.truncate(self.n);
        self.candidates
    }
}
