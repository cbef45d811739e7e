//! Answers a query from the best index for it.

use std::{cmp::Ordering, sync::Arc};

use sra_protocol::State;

use crate::{
    collections::tree::Tree,
    index::{BookKey, Facet, Index, seq_of, tie_of},
    query::{
        params::{MAX_SCANNED_ORDERS, Page, Query, Sort, TooBroad},
        view::View,
    },
    state::order::OrderRecord,
};

#[derive(Clone, Copy, PartialEq)]
enum Sequence {
    Admission,
    Hash,
    Book,
    Sorted,
}

enum Source<'a> {
    /// At most one order.
    Few(Option<&'a Arc<OrderRecord>>),
    Book(&'a Tree<BookKey>),
    /// With the rank to start at.
    Index(Index<'a>, usize),
}

struct Plan<'a> {
    source: Source<'a>,
    given: Sequence,
    wanted: Sequence,
    /// The source holds no order that the query does not ask for.
    is_exact: bool,
    /// The source is bounded by the filters, and not only by the book.
    is_narrowed: bool,
}

impl Plan<'_> {
    fn size(&self) -> usize {
        match self.source {
            Source::Few(entry) => usize::from(entry.is_some()),
            Source::Book(book) => book.len(),
            Source::Index(index, start) => index.len() - start,
        }
    }

    fn is_direct(&self) -> bool {
        self.is_exact && self.given == self.wanted
    }
}

impl Query {
    pub(crate) fn wants_only_listed(&self) -> bool {
        self.states.iter().all(|state| *state == State::Fillable)
    }

    fn sequence(&self) -> Sequence {
        if self.from_seq.is_some() {
            Sequence::Admission
        } else if !self.sort.is_empty() {
            Sequence::Sorted
        } else if self.version.lists_by_hash() {
            Sequence::Hash
        } else if self.filter.maker_asset.is_some() && self.filter.taker_asset.is_some() {
            Sequence::Book
        } else {
            Sequence::Admission
        }
    }
}

impl View {
    /// How many orders the query looks at besides those of its page.
    pub fn orders_scanned_by(&self, query: &Query) -> usize {
        let plan = self.plan(query);
        match self.cost_by_class(query) {
            _ if plan.is_direct() => 0,
            Some(cost) if plan.wanted != Sequence::Book => cost.min(plan.size()),
            _ => plan.size(),
        }
    }

    /// With no filter, one filter, or both assets, this costs O(log n + page). Otherwise it walks the classes of
    /// orders or the smallest index, whichever is shorter.
    pub fn orders(&self, query: &Query) -> Result<Page<&Arc<OrderRecord>>, TooBroad> {
        let plan = self.plan(query);
        let Query { skip, limit, .. } = query;
        if plan.is_direct() {
            let entries = match plan.source {
                Source::Index(index, _) if plan.given == Sequence::Hash => {
                    self.page_by_hash(index, *skip, *limit)
                }
                _ => self.walk(&plan, *skip).take(*limit).collect(),
            };
            return Ok(Page {
                total: plan.size(),
                entries,
            });
        }
        if self
            .cost_by_class(query)
            .is_some_and(|cost| cost < plan.size())
        {
            return Ok(self.page_by_class(query));
        }
        if plan.size() > MAX_SCANNED_ORDERS && !plan.is_narrowed {
            return Err(TooBroad(plan.size()));
        }
        let mut found = Vec::from_iter(
            self.walk(&plan, 0)
                .filter(|entry| self.satisfies(entry, query)),
        );
        let total = found.len();
        let end = skip.saturating_add(*limit);
        // An index by hash is only roughly in its order.
        if plan.given != plan.wanted || plan.given == Sequence::Hash {
            let compare = |left: &&Arc<OrderRecord>, right: &&Arc<OrderRecord>| {
                self.compare(left, right, plan.wanted, &query.sort)
            };
            if end < total {
                found.select_nth_unstable_by(end, compare);
                found.truncate(end);
            }
            found.sort_unstable_by(compare);
        }
        Ok(Page {
            total,
            entries: found.into_iter().skip(*skip).take(*limit).collect(),
        })
    }

    fn plan(&self, query: &Query) -> Plan<'_> {
        let Query {
            version, filter, ..
        } = query;
        let wanted = query.sequence();
        let is_plain = query.conditions.is_empty() && query.sort.is_empty();
        let is_narrowed = is_plain && query.wants_only_listed();
        let few = |entry| Plan {
            source: Source::Few(entry),
            given: wanted,
            wanted,
            is_exact: false,
            is_narrowed,
        };
        if let Some(hash) = &filter.hash {
            let is_wanted = |entry: &&Arc<OrderRecord>| {
                entry.order.version == *version
                    && (!query.wants_only_listed() || self.is_listed(entry))
            };
            return few(self.get(hash).filter(is_wanted));
        }

        let (facets, are_enough) = if query.wants_only_listed() {
            (self.facets_of_listed(query), true)
        } else {
            facets_of_held(query)
        };
        let is_exact = are_enough && filter.is_indexed() && query.conditions.is_empty();
        let size = |facet: &Facet| self.indexes.index(*version, facet).map_or(0, Index::len);
        let Some(facet) = facets.iter().min_by_key(|facet| size(facet)) else {
            return few(None);
        };
        let Some(index) = self.indexes.index(*version, facet) else {
            return few(None);
        };

        if let Some((sold, bought)) = filter.maker_asset.as_ref().zip(filter.taker_asset.as_ref())
            && query.wants_only_listed()
        {
            let Some(book) = self.indexes.markets.book(*version, sold, bought) else {
                return few(None);
            };
            if book.len() <= index.len() && !version.lists_by_hash() && query.from_seq.is_none() {
                let is_exact = filter.facets(*version).len() == 2
                    && filter.is_indexed()
                    && query.conditions.is_empty();
                return Plan {
                    source: Source::Book(book),
                    given: Sequence::Book,
                    wanted,
                    is_exact,
                    is_narrowed,
                };
            }
        }
        let given = if facet.is_by_hash(*version) {
            Sequence::Hash
        } else {
            Sequence::Admission
        };
        let start = query
            .from_seq
            .filter(|_| given == Sequence::Admission)
            .map_or(0, |from| index.count_below(from));
        let is_narrowed = is_narrowed || (matches!(facet, Facet::HeldOf(_)) && is_plain);
        Plan {
            source: Source::Index(index, start),
            given,
            wanted,
            is_exact: is_exact && facets.len() == 1,
            is_narrowed,
        }
    }

    /// The facets that narrow the query.
    fn facets_of_listed(&self, query: &Query) -> Vec<Facet> {
        let size = |facet: &Facet| {
            self.indexes
                .index(query.version, facet)
                .map_or(0, Index::len)
        };
        let mut facets = query.filter.facets(query.version);
        // One that every listed order passes, as the only Exchange is, costs nothing.
        facets.retain(|facet| size(facet) < size(&Facet::Listed));
        if facets.is_empty() {
            let needs_other_order = query.from_seq.is_some() && query.version.lists_by_hash();
            facets.push(if needs_other_order {
                Facet::ListedByAdmission
            } else {
                Facet::Listed
            });
        }
        facets
    }

    fn walk<'a>(
        &'a self,
        plan: &Plan<'a>,
        skip: usize,
    ) -> Box<dyn Iterator<Item = &'a Arc<OrderRecord>> + 'a> {
        match plan.source {
            Source::Few(entry) => Box::new(entry.into_iter().skip(skip)),
            Source::Book(book) => Box::new(book.iter_from(skip).map(|(key, ())| &key.record)),
            Source::Index(index, start) => {
                Box::new(self.resolve(index.iter_from(start.saturating_add(skip)).map(seq_of)))
            }
        }
    }

    /// Takes in the orders that tie with the page's first and last, and sorts.
    fn page_by_hash(&self, index: Index, skip: usize, limit: usize) -> Vec<&Arc<OrderRecord>> {
        let end = skip.saturating_add(limit).min(index.len());
        if skip >= end {
            return Vec::new();
        }
        let tie_at = |rank| index.iter_from(rank).next().map_or(0, tie_of);
        let first = tie_at(skip);
        let last = tie_at(end - 1);
        let start = index.count_below(first);
        let members = index
            .iter_from(start)
            .take_while(|member| tie_of(*member) <= last);
        let mut entries = Vec::from_iter(self.resolve(members.map(seq_of)));
        entries.sort_by_key(|entry| entry.hash);
        entries.into_iter().skip(skip - start).take(limit).collect()
    }

    fn is_listed(&self, entry: &OrderRecord) -> bool {
        entry.standing.state == State::Fillable
            && self.indexes.holds_during.start < entry.order.listed_until()
    }

    pub(crate) fn satisfies(&self, entry: &OrderRecord, query: &Query) -> bool {
        let standing = self.standing(entry);
        query.filter.admits(entry)
            && query.from_seq.is_none_or(|from| entry.seq >= from)
            && (query.states.is_empty() || query.states.contains(&standing.state))
            && query.conditions.iter().all(|condition| {
                condition
                    .comparison
                    .admits(condition.property.of(entry, &standing))
            })
    }

    pub(crate) fn compare_for(
        &self,
        query: &Query,
        left: &OrderRecord,
        right: &OrderRecord,
    ) -> Ordering {
        self.compare(left, right, query.sequence(), &query.sort)
    }

    fn compare(
        &self,
        left: &OrderRecord,
        right: &OrderRecord,
        sequence: Sequence,
        sort: &[Sort],
    ) -> Ordering {
        let by_key = |Sort {
                          property,
                          descending,
                      }: &Sort| {
            let ordering = property
                .of(left, &self.standing(left))
                .cmp(&property.of(right, &self.standing(right)));
            if *descending {
                ordering.reverse()
            } else {
                ordering
            }
        };
        let first = match sequence {
            Sequence::Admission => Ordering::Equal,
            Sequence::Hash => left.hash.cmp(&right.hash),
            Sequence::Book => left
                .order
                .compare_in_book(&right.order)
                .then(left.hash.cmp(&right.hash)),
            Sequence::Sorted => sort
                .iter()
                .map(by_key)
                .find(|ordering| ordering.is_ne())
                .unwrap_or(Ordering::Equal),
        };
        first.then(left.seq.cmp(&right.seq))
    }
}

/// The facet for a query that wants other states than fillable, and whether it says all of its facets and states.
fn facets_of_held(query: &Query) -> (Vec<Facet>, bool) {
    let facet_count = query.filter.facets(query.version).len();
    let wants_all_of = |states: &[State]| states.iter().all(|state| query.states.contains(state));
    let wants_any_state = wants_all_of(&State::ALL);
    let has_no_filter = facet_count == 0;
    match query.filter.maker {
        Some(maker) => (
            vec![Facet::HeldOf(maker)],
            wants_any_state && facet_count == 1,
        ),
        None if !query.states.contains(&State::Fillable) => (vec![Facet::Unlisted], false),
        None if query.states.contains(&State::Removed) => {
            (vec![Facet::Held], wants_any_state && has_no_filter)
        }
        None => (
            vec![Facet::Kept],
            wants_all_of(&State::ON_CHAIN) && has_no_filter,
        ),
    }
}
