//! The keys of store format 3. The types of their values are in [`rows`](super::rows).
//!
//! A key starts with one letter, its *prefix*, which says what kind of row it is. Where there are
//! many rows of a kind, a suffix follows. Numbers in a suffix are big-endian, so that the rows sort
//! by them. A value is encoded with postcard.
//!
//! Postcard has no field names. So a type that is stored here, in any crate, must keep its fields
//! in their order, and may only gain variants at its end.
//!
//! | Format | What it adds |
//! |---|---|
//! | 2 | Such variants, and new prefixes. Opening a store of format 1 moves its cached values into runs, and indexes its archive by maker |
//! | 3 | A capital letter for each new kind of fact. Every other row is encoded as in format 2, so a store of format 2 is one of format 3 that has no such facts yet |

// The store as a whole. Each of these is a single row.

/// The format version, a `u32`.
pub const VERSION: u8 = b'v';

/// The [`Header`](super::rows::Header).
pub const HEADER: u8 = b'h';

/// The genesis, while a snapshot is being loaded or a commit is written in several batches. A start
/// that finds this row keeps the archive, and rebuilds everything else.
pub const INCOMPLETE: u8 = b'i';

// The chain and the log. Each of these is a single row.

/// The [`Chain`](super::rows::Chain).
pub const CHAIN: u8 = b'c';

/// The [`BlockGaps`](super::rows::BlockGaps). It is absent in format 1.
pub const BLOCK_GAPS: u8 = b'b';

/// The Exchanges' terms. It is absent in format 1.
pub const TERMS: u8 = b'd';

/// The rules that the fold follows. It is absent under `Rules::Inferred`, the oldest.
pub const RULES: u8 = b'l';

/// The manifests of the latest snapshots. It is absent in format 1.
pub const MANIFESTS: u8 = b's';

/// The timelines after the log's first. It is absent before format 3.
pub const TIMELINES: u8 = b'T';

// The orders in memory, and their trades.

/// An [`OrderRow`](super::rows::OrderRow). The suffix is the order's `seq`.
pub const ORDER: u8 = b'o';

/// The count of admissions at which an order became pending. The suffix is the order's `seq`.
pub const PENDING: u8 = b'p';

/// The tombstone of a removed order. The suffix is the order's hash.
pub const REMOVAL: u8 = b'x';

/// The single row with the number of removals. It is absent in format 1.
pub const REMOVAL_COUNT: u8 = b'n';

/// A trade. The suffix is its block number and its log index.
pub const TRADE: u8 = b'z';

// The results of state queries.

/// A run of cached values that have changed. The suffix is the run's number, and a later run
/// overrides an earlier one.
pub const CACHED_VALUE_RUN: u8 = b'q';

/// The single row with the range of those runs' numbers.
pub const CACHED_VALUE_EXTENT: u8 = b'j';

/// One cached value, in format 1 only. The suffix is the encoded query.
pub const FORMAT_1_CACHED_VALUE: u8 = b'r';

/// For a query that waits to be read, the number of the last block at which its cached value held.
/// The suffix is the encoded query.
pub const UNREAD: u8 = b'u';

/// For a maker whose volatile queries are deferred, the number of the block that none of their
/// results is older than. The suffix is the maker's address.
pub const DEFERRED: u8 = b'w';

// The change feed.

/// A run of consecutive changes. The suffix is the position after its last change.
pub const DENSE_FEED_RUN: u8 = b'f';

/// A run with gaps between its changes, each of which therefore comes with its position. The suffix
/// is the position after its last change.
pub const SPARSE_FEED_RUN: u8 = b'g';

/// The single row with the [`FeedExtent`](super::rows::FeedExtent). It is absent in format 1.
pub const FEED_EXTENT: u8 = b'e';

// The archive.

/// An [`ArchivedOrder`](super::rows::ArchivedOrder). The suffix is the order's hash.
pub const ARCHIVED: u8 = b'a';

/// A [`MakerIndexEntry`](super::rows::MakerIndexEntry). The suffix is the maker's address and the
/// order's `seq`.
pub const ARCHIVED_BY_MAKER: u8 = b'm';

/// The raw key of an order's row in the index by maker, or in format 1 nothing. The suffix is the
/// block time at which the order left memory, and its hash.
pub const ARCHIVED_BY_TIME: u8 = b't';

/// A single empty row, which is present once the index by maker has every archived order. It is
/// absent in format 1.
pub const HAS_MAKER_INDEX: u8 = b'k';

/// The rows that stay when the state is replaced. They are mostly the archive, whose finished
/// orders stay valid at any position in the event log.
pub const KEPT_ACROSS_STATES: [u8; 6] = [
    VERSION,
    INCOMPLETE,
    ARCHIVED,
    ARCHIVED_BY_TIME,
    ARCHIVED_BY_MAKER,
    HAS_MAKER_INDEX,
];

/// The most changes or cached values in one row, which is called a *run*.
///
/// sled keeps a page of over 128 KiB as a file of its own, and never deletes some of those files.
/// A page has up to 17 rows, so runs must stay small.
pub const ITEMS_PER_RUN: usize = 48;
