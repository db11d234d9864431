/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A tracing session: one program on one backend, with its output. Its life is open, start, poll
 * until it is over, stop, finish, close.
 */
#ifndef CONSUMER_SESSION_SESSION_H
#define CONSUMER_SESSION_SESSION_H

#include "consumer/session/options.h"
#include "provider/recording/recorder.h"

struct trace_session;

/* All of it must outlive the session. */
struct session_config {
	struct backend *backend;
	struct program *program;
	struct options *options;
	struct recorder *recorder; /* or NULL */
	const char *output_path; /* of -o, which an export writes itself; or NULL */
	/* A line for standard error. */
	void (*notice)(void *arg, const char *message);
	/* Sends the output to @path from now on, or if that is NULL to where it first went. */
	int (*redirect)(void *arg, const char *path, struct fbu_error *err);
	void *arg;
};

/*
 * Loads the program and enables its probes. -EOPNOTSUPP if the backend cannot run the program.
 * Failure leaves *@session NULL, and the backend fit only to be closed.
 */
int session_open(const struct session_config *config, struct trace_session **session,
		 struct fbu_error *err);
/* Fires BEGIN. The probes are live on return. */
int session_start(struct trace_session *session, struct fbu_error *err);
/* Shows what has fired, and exports what is due. May @wait briefly, or until a signal. */
int session_poll(struct trace_session *session, bool wait, struct fbu_error *err);
/* The script has called exit(), the recording has ended, or the session has failed. */
bool session_is_over(const struct trace_session *session);
/* Ends all firing, shows what was queued, and fires END. */
int session_stop(struct trace_session *session, struct fbu_error *err);
/* Shows the aggregations that printa() has not, and completes the output and the recording. */
int session_finish(struct trace_session *session, struct fbu_error *err);
/* That of exit(); 1 if the session was aborted or its recording could not be written. */
int session_exit_status(const struct trace_session *session);
/* Accepts NULL. */
void session_close(struct trace_session *session);

#endif
