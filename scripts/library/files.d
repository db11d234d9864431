/* Files, and their paths. */

inline struct mount *_mount[struct vfsmount *m] =
	(struct mount *)((uintptr_t)m - offsetof(struct mount, mnt));

inline string _walk[struct mount *m, struct dentry *d] =
	_path(m, d,
	      offsetof(struct dentry, d_parent),
	      offsetof(struct dentry, d_name) + offsetof(struct qstr, name),
	      offsetof(struct mount, mnt_parent),
	      offsetof(struct mount, mnt_mountpoint),
	      offsetof(struct mount, mnt) + offsetof(struct vfsmount, mnt_root));

/* A path that has no room for the mark gives up more of its start. */
inline string _as_deleted[string path] =
	strjoin(strlen(path) + 10 < sizeof(string) ? path :
		strjoin("...", substr(path, strlen(path) + 14 - sizeof(string))), " (deleted)");

inline string _marked[string path, struct dentry *d] =
	!d->d_hash.pprev && d->d_parent != d ? _as_deleted[path] : path;

inline string _numbered[string kind, struct dentry *d] =
	strjoin(strjoin(kind, lltostr(d->d_inode->i_ino)), "]");

/* A file that is in no folder, as /proc/PID/fd shows it. The numbers are the file systems' magic. */
inline string _unlinked[struct dentry *d, unsigned long magic] =
	magic == 0x50495045 ? _numbered["pipe:[", d] :
	magic == 0x534f434b ? _numbered["socket:[", d] :
	magic == 0x6e736673 ? _numbered["nsfs:[", d] :
	magic == 0x09041934 ? strjoin("anon_inode:", stringof(d->d_name.name)) :
	magic == 0x50494446 ? "anon_inode:[pidfd]" :
	_as_deleted[strjoin("/", stringof(d->d_name.name))];

inline string _path_of[struct mount *m, struct dentry *d] =
	d->d_op && d->d_op->d_dname && (d->d_parent != d || d != m->mnt.mnt_root) ?
	_unlinked[d, d->d_sb->s_magic] : _marked[_walk[m, d], d];

inline string d_path[struct path *p] = _path_of[_mount[p->mnt], p->dentry];

inline string cwd = curthread->fs ? d_path(&curthread->fs->pwd) : "<none>";
inline string root = curthread->fs ? d_path(&curthread->fs->root) : "<none>";

typedef struct {
	string fi_name;
	string fi_dirname;
	string fi_pathname;
	int64_t fi_offset;
	string fi_fs;
	string fi_mount;
	int fi_oflags;
} fileinfo_t;

inline string _folder_of[struct mount *m, struct dentry *d] =
	d == m->mnt.mnt_root ? dirname(_walk[m, d]) :
	d == d->d_parent ? "<none>" : _walk[m, d->d_parent];

inline string _mount_point[struct mount *m, struct dentry *d] =
	d != m->mnt.mnt_root && d == d->d_parent ? "<none>" : _walk[m, m->mnt.mnt_root];

translator fileinfo_t < struct file *F > {
	fi_name = F ? stringof(F->f_path.dentry->d_name.name) : "<none>";
	fi_dirname = F ? _folder_of[_mount[F->f_path.mnt], F->f_path.dentry] : "<none>";
	fi_pathname = F ? d_path(&F->f_path) : "<none>";
	fi_offset = F ? F->f_pos : 0;
	fi_fs = F ? stringof(F->f_path.dentry->d_sb->s_type->name) : "<none>";
	fi_mount = F ? _mount_point[_mount[F->f_path.mnt], F->f_path.dentry] : "<none>";
	fi_oflags = F ? F->f_flags : 0;
};

inline struct file *_file[int fd] =
	curthread->files && (unsigned int)fd < curthread->files->fdt->max_fds ?
	curthread->files->fdt->fd[fd] : NULL;

inline fileinfo_t fds[int fd] = xlate <fileinfo_t> (_file[fd]);
