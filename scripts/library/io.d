/*
 * The io provider. An I/O is a bio that has been cut to what its device takes. It starts as it makes
 * a request or joins one, which is still in the thread that asked for it.
 */

inline int B_BUSY = 0x1;
inline int B_DONE = 0x2;
inline int B_ERROR = 0x4;
inline int B_PAGEIO = 0x10;
inline int B_PHYS = 0x20;
inline int B_READ = 0x40;
inline int B_WRITE = 0x100;
inline int B_ASYNC = 0x400;

/* Completion uses up a bio's sector and size, so they are kept. The sector is kept plus one. */
uint64_t _sectors[uintptr_t];
uint32_t _sizes[uintptr_t];
self struct bio *_awaited;
self uint64_t _awaited_sector;
self uint32_t _awaited_size;

inline int _is_done[struct bio *B] = probename == "done" && _sectors[(uintptr_t)B];
inline int _is_over[struct bio *B] = probename == "wait-done" && B == self->_awaited;
inline uint64_t _sector[struct bio *B] =
	_is_done[B] ? _sectors[(uintptr_t)B] - 1 :
	_is_over[B] ? self->_awaited_sector : B->bi_iter.bi_sector;
inline uint32_t _size[struct bio *B] =
	_is_done[B] ? _sizes[(uintptr_t)B] : _is_over[B] ? self->_awaited_size : B->bi_iter.bi_size;

inline int _operation[struct bio *B] = B->bi_opf & 0xff;
inline int _is_read[struct bio *B] = _operation[B] == REQ_OP_READ;
inline int _has_data[struct bio *B] = _operation[B] <= REQ_OP_WRITE && B->bi_io_vec &&
	(B->bi_vcnt || B->bi_flags & 1 << BIO_CLONED);

/* A bio that was cut from another ends by telling that one. */
inline struct bio *_whole[struct bio *B] =
	(uintptr_t)B->bi_end_io == (uintptr_t)&`bio_chain_endio ? (struct bio *)B->bi_private : B;

/* The file of a direct I/O, or NULL. */
inline struct file *_direct_file[struct bio *whole] =
	_either((uintptr_t)whole->bi_end_io == (uintptr_t)&`iomap_dio_bio_end_io ?
		((struct iomap_dio *)whole->bi_private)->iocb->ki_filp : NULL, (struct file *)NULL);

/* A tail page's second word has bit 0 set, and is the head's address or a mask that gives it. */
inline struct folio *_head[uintptr_t page, uintptr_t word] =
	(struct folio *)(!(word & 1) ? page : word >> 32 == 0xffffffff ? page & word : word - 1);
inline struct bio_vec *_vector[struct bio *B] = B->bi_io_vec + B->bi_iter.bi_idx;
inline struct folio *_folio_of[struct page *page] = _head[(uintptr_t)page, ((uintptr_t *)page)[1]];

/*
 * A folio is the subject of an I/O, and not just its buffer, if it is locked to be filled or is under
 * write-back. The low bits of its mapping are set if it is anonymous.
 */
inline struct folio *_if_cached[struct folio *f, unsigned long flags, int is_read] =
	(is_read ? flags & 1 << PG_locked && !(flags & 1 << PG_uptodate) : flags & 1 << PG_writeback) &&
	!(flags & 1 << PG_swapbacked) && f->mapping && !((uintptr_t)f->mapping & 3) ? f : NULL;
inline struct folio *_with_flags[struct folio *f, int is_read] =
	_if_cached[f, *(unsigned long *)f, is_read];
inline struct folio *_cached_folio[struct bio *B] =
	_has_data[B] && !_direct_file[_whole[B]] ?
	_with_flags[_folio_of[_vector[B]->bv_page], _is_read[B]] : NULL;

inline int _errno[int status] =
	status == 0 ? 0 : status == 1 ? EOPNOTSUPP : status == 2 ? ETIMEDOUT : status == 3 ? ENOSPC :
	status == 4 ? ENOLINK : status == 5 ? EREMOTEIO : status == 6 ? EBADE : status == 7 ? ENODATA :
	status == 8 ? EILSEQ : status == 9 ? ENOMEM : status == 12 ? EAGAIN : status == 13 ? EBUSY : EIO;

inline int _waits_for_nobody[struct bio *B] =
	_is_read[B] ? B->bi_opf & 1 << __REQ_RAHEAD : !(B->bi_opf & (1 << __REQ_SYNC | 1 << __REQ_PREFLUSH));

typedef struct {
	int b_flags;
	size_t b_bcount;
	caddr_t b_addr;
	uint64_t b_lblkno;
	uint64_t b_blkno;
	size_t b_resid;
	size_t b_bufsize;
	caddr_t b_iodone;
	int b_error;
	uint32_t b_edev;
} bufinfo_t;

translator bufinfo_t < struct bio *B > {
	b_flags = (_is_read[B] ? B_READ : B_WRITE) | (_is_done[B] || _is_over[B] ? B_DONE : B_BUSY) |
		(B->bi_status ? B_ERROR : 0) | (_waits_for_nobody[B] ? B_ASYNC : 0) |
		(_direct_file[_whole[B]] ? B_PHYS : _cached_folio[B] ? B_PAGEIO : 0);
	b_bcount = _size[B];
	b_addr = (caddr_t)B;
	b_lblkno = _sector[B];
	b_blkno = _sector[B];
	b_resid = B->bi_status ? _size[B] : 0;
	b_bufsize = _size[B];
	b_iodone = (caddr_t)_whole[B]->bi_end_io;
	b_error = _errno[B->bi_status];
	b_edev = B->bi_bdev->bd_dev;
};

typedef struct {
	int dev_major;
	int dev_minor;
	int dev_instance;
	string dev_name;
	string dev_statname;
	string dev_pathname;
} devinfo_t;

inline struct device *_hardware[struct bio *B] = B->bi_bdev->bd_disk->part0->bd_device.parent;

translator devinfo_t < struct bio *B > {
	dev_major = getmajor(B->bi_bdev->bd_dev);
	dev_minor = getminor(B->bi_bdev->bd_dev);
	dev_instance = B->bi_bdev->bd_disk->diskseq;
	dev_name = _hardware[B] && _hardware[B]->driver ? stringof(_hardware[B]->driver->name) :
		stringof(B->bi_bdev->bd_disk->disk_name);
	dev_statname = stringof(B->bi_bdev->bd_device.kobj.name);
	dev_pathname = strjoin("/dev/", stringof(B->bi_bdev->bd_device.kobj.name));
};

/* The page cache knows only the inode. Its path is by one of its names, in one of the mounts. */
inline struct inode *_if_file[struct inode *i] = i && (i->i_mode & S_IFMT) != S_IFBLK ? i : NULL;
inline struct inode *_host[struct folio *f] = f ? _if_file[f->mapping->host] : NULL;
inline struct dentry *_alias[struct inode *i] =
	i && i->i_dentry.first ?
	(struct dentry *)((uintptr_t)i->i_dentry.first -
			  _either(offsetof(struct dentry, d_u), offsetof(struct dentry, d_alias))) : NULL;
inline struct mount *_any_mount[struct super_block *sb] =
	_either((struct mount *)((uintptr_t)sb->s_mounts.next - offsetof(struct mount, mnt_instance)),
		sb->s_mounts);
inline int _is_mounted[struct super_block *sb] =
	_either(sb->s_mounts.next != &sb->s_mounts, sb->s_mounts != NULL);

inline struct dentry *_dentry_of[struct file *direct, struct inode *cached] =
	direct ? direct->f_path.dentry : cached && _is_mounted[cached->i_sb] ? _alias[cached] : NULL;
inline struct mount *_mount_of[struct file *direct, struct dentry *d] =
	direct ? _mount[direct->f_path.mnt] : _any_mount[d->d_sb];

/* Data that is neither the device's own cache nor traced to a file may still be some file's. */
inline string _nameless[struct bio *B] =
	!_has_data[B] || B->bi_opf & 1 << __REQ_META ||
	(_cached_folio[B] && !_host[_cached_folio[B]]) ? "<none>" : "<unknown>";

/* @part chooses the member. */
inline string _describe[struct mount *m, struct dentry *d, int part] =
	part == 0 ? stringof(d->d_name.name) : part == 1 ? _folder_of[m, d] :
	part == 2 ? _marked[_walk[m, d], d] : part == 3 ? stringof(d->d_sb->s_type->name) :
	_mount_point[m, d];
inline string _describe_any[struct bio *B, struct file *direct, struct dentry *d, int part] =
	d ? _describe[_mount_of[direct, d], d, part] : _nameless[B];
inline string _of_file[struct bio *B, int part] =
	_describe_any[B, _direct_file[_whole[B]],
		      _dentry_of[_direct_file[_whole[B]], _host[_cached_folio[B]]], part];

inline int64_t _offset_in[struct folio *f, struct bio *B] =
	!_host[f] ? -1 :
	(f->index + ((uintptr_t)_vector[B]->bv_page - (uintptr_t)f) / sizeof(struct page)) * 4096 +
	_vector[B]->bv_offset + _either(B->bi_iter.bi_bvec_done, B->bi_iter.bi_offset);

translator fileinfo_t < struct bio *B > {
	fi_name = _of_file[B, 0];
	fi_dirname = _of_file[B, 1];
	fi_pathname = _of_file[B, 2];
	fi_offset = _offset_in[_cached_folio[B], B];
	fi_fs = _of_file[B, 3];
	fi_mount = _of_file[B, 4];
	fi_oflags = _direct_file[_whole[B]] ? _direct_file[_whole[B]]->f_flags : 0;
};

probe io:::start, io:::done, io:::wait-start, io:::wait-done
	(bio) = ((bufinfo_t *)bio, (devinfo_t *)bio, xlate <fileinfo_t *> (bio));

sdt:vmlinux::block_getrq, sdt:vmlinux::block_bio_backmerge, sdt:vmlinux::block_bio_frontmerge
	probe io:::start (args[0]);

sdt:vmlinux::block_getrq, sdt:vmlinux::block_bio_backmerge, sdt:vmlinux::block_bio_frontmerge
	for io:::done
{
	_sectors[arg0] = args[0]->bi_iter.bi_sector + 1;
	_sizes[arg0] = args[0]->bi_iter.bi_size;
}

fbt:vmlinux:bio_endio:entry /_sectors[arg0]/ probe io:::done (args[0]);

fbt:vmlinux:bio_endio:entry /_sectors[arg0]/ for io:::done
{
	_sectors[arg0] = 0;
	_sizes[arg0] = 0;
}

fbt:vmlinux:submit_bio_wait:entry probe io:::wait-start (args[0]);

fbt:vmlinux:submit_bio_wait:entry for io:::wait-done
{
	self->_awaited = args[0];
	self->_awaited_sector = args[0]->bi_iter.bi_sector;
	self->_awaited_size = args[0]->bi_iter.bi_size;
}

fbt:vmlinux:submit_bio_wait:return /self->_awaited/ probe io:::wait-done (self->_awaited);

fbt:vmlinux:submit_bio_wait:return /self->_awaited/ for io:::wait-done
{
	self->_awaited = 0;
	self->_awaited_sector = 0;
	self->_awaited_size = 0;
}
